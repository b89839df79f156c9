/* The processor's widest registers, and the few operations on them that C's vector extension lacks. Follows registers.c. */
#include <math.h>
#include <stdint.h>

#define PACK REGISTER
#if PACK == 8
#define DOUBLE_LANES {0, 1, 2, 3, 4, 5, 6, 7}
#define SINGLE_LANES {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
#else
#define DOUBLE_LANES {0, 1, 2, 3}
#define SINGLE_LANES {0, 1, 2, 3, 4, 5, 6, 7}
#endif

#define VECTOR(type, name, bytes) typedef type name __attribute__((vector_size(bytes), aligned(sizeof(type)), may_alias))
VECTOR(double, pack, 8 * PACK);
VECTOR(int64_t, mask, 8 * PACK);
VECTOR(uint64_t, longs, 8 * PACK);
VECTOR(float, floats, 8 * PACK);
VECTOR(float, half_floats, 4 * PACK);
VECTOR(int32_t, ints, 8 * PACK);
VECTOR(uint32_t, words, 8 * PACK);

const int pack_lanes = PACK;

#define LANEWISE(type, value) ({ type all; _Pragma("GCC unroll 16") for (int l = 0; l < sizeof(type) / sizeof(all[0]); l++) all[l] = (value); all; })

/* The lanes `index` of a and b laid end to end. */
#ifdef __clang__
#define SHUFFLED(a, b, index) LANEWISE(__typeof__((a) + (a)), (index)[l] < sizeof(a) / sizeof(a[0]) ? a[(index)[l]] : b[(index)[l] - sizeof(a) / sizeof(a[0])])
#else
#define SHUFFLED __builtin_shuffle
#endif

/* The instructions are named directly, as immintrin.h would double the time that a kernel takes to compile. */
#if defined(__AVX2__) && defined(__FMA__)
#define INSTRUCTION(text, result, ...) ({ __asm__(text : "=v"(result) : __VA_ARGS__); result; })

/* a b + c with one rounding. Written out like this, it does not depend on what the compiler chooses to fuse. */
INLINE pack fused(pack a, pack b, pack c) { __asm__("vfmadd231pd %2, %1, %0" : "+v"(c) : "v"(a), "v"(b)); return c; }
INLINE floats fused_floats(floats a, floats b, floats c) { __asm__("vfmadd213ps %2, %1, %0" : "+v"(a) : "v"(b), "v"(c)); return a; }
INLINE floats roots(floats x) { return INSTRUCTION("vsqrtps %1, %0", x, "v"(x)); }
/* The product of each lane's low 32 bits. */
INLINE longs wide_product(longs a, longs b) { return INSTRUCTION("vpmuludq %2, %1, %0", a, "v"(a), "v"(b)); }
INLINE pack widened(half_floats x) { pack out; return INSTRUCTION("vcvtps2pd %1, %0", out, "vm"(x)); }
#else
INLINE pack fused(pack a, pack b, pack c) { return a * b + c; }
INLINE floats fused_floats(floats a, floats b, floats c) { return LANEWISE(floats, fmaf(a[l], b[l], c[l])); }
INLINE floats roots(floats x) { return LANEWISE(floats, sqrtf(x[l])); }
INLINE longs wide_product(longs a, longs b) { return (a & 0xffffffff) * (b & 0xffffffff); }
INLINE pack widened(half_floats x) { return __builtin_convertvector(x, pack); }
#endif

INLINE pack filled(double x) { return x - (pack){0}; }
/* The values of the sites in pack k of a field that has `width` samples side by side: 1 or PACK. */
INLINE pack of_sites(const double *values, size_t k, int width) {
    if (width == 1) return ((const pack *)values)[k];
    return filled(values[k]);
}
INLINE floats filled_floats(float x) { return x - (floats){0}; }
INLINE pack chosen(mask test, pack then, pack otherwise) { return (pack)((test & (mask)then) | (~test & (mask)otherwise)); }
INLINE pack sizes(pack x) { return (pack)((mask)x & INT64_MAX); }
/* It is NaN if a is. */
INLINE pack larger(pack a, pack b) { return chosen(b > a, b, a); }

/* Combines all lanes by `operation`, and leaves the result in each. */
#define ACROSS_LANES(x, operation) UNROLLED(level, PACK / 4 + 1) { \
    const __typeof__(x) other = SHUFFLED(x, x, (mask)DOUBLE_LANES ^ (PACK / 2 >> level)); \
    x = operation; }

INLINE int any(mask x) { ACROSS_LANES(x, x | other) return x[0] != 0; }
