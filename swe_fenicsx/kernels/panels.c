/* A panel is SAMPLES columns of a batch, held as `real`: double or float. A batch itself is always double. Follows registers.c.
 *
 * A `pack` is one register of a panel's row, so the code reads as for one sample. A sample meets the same operations in
 * the same order in any panel.
 */
enum { FULL = REGISTER * 8 / sizeof(real), LANES = SAMPLES < FULL ? SAMPLES : FULL, packs = SAMPLES / LANES };

/* `wide` is a pack in double precision. */
#if SAMPLES == 1
typedef real pack;
typedef double wide;
typedef long long bits;
#define CONVERTED(x, type) ((type)(x))
#else
typedef real pack __attribute__((vector_size(LANES * sizeof(real)), aligned(sizeof(real)), may_alias));
typedef double wide __attribute__((vector_size(LANES * 8), aligned(8), may_alias));
typedef long long bits __attribute__((vector_size(LANES * 8)));
#define CONVERTED __builtin_convertvector
#endif

typedef pack row[packs];

#define MASKED(x, mask) ({ union { wide value; bits raw; } both = {x}; both.raw &= (mask); both.value; })
#define ABS(x) MASKED(x, __LONG_LONG_MAX__)
#define POWER_OF_TWO_BELOW(x) MASKED(x, 0x7ffLL << 52)

/* a b + c. Vectorising a sum of scalars would undo a fused multiply-add that is only implied. */
#if SAMPLES == 1 && (defined(__FMA__) || defined(__ARM_FEATURE_FMA))
#define FUSED(a, b, c) (sizeof(real) == 8 ? (real)__builtin_fma(a, b, c) : __builtin_fmaf(a, b, c))
#else
#define FUSED(a, b, c) ((a) * (b) + (c))
#endif

/* Every sum of products starts from this, or the compiler could fuse either of the first two. */
#define ZERO ((pack){0})

/* Subnormal numbers are flushed to zero, as decaying tails would slow some processors a hundredfold. */
#ifdef __SSE2__
#define FLUSHING(...) { const unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040); __VA_ARGS__; __builtin_ia32_ldmxcsr(mode); }
#else
#define FLUSHING(...) { __VA_ARGS__; }
#endif

#define FOR_PANELS(...) FLUSHING(for (size_t at = 0; at < width; at += SAMPLES) { __VA_ARGS__; })
#define PACKS UNROLLED(s, packs)

/* Pack s of row i of a batch, in the panel that starts at the column `at`. */
#define BATCH(x, i) ((wide *)((x) + (size_t)(i) * width + at))[s]
#define FETCH(x, i) UNROLLED(line, SAMPLES / 8) __builtin_prefetch((x) + (size_t)(i) * width + at + 8 * line)

/* In single precision each sample is divided by a power of 2 near its mean magnitude, to keep it in range. */
#ifdef DOUBLE
#define MEASURE(rows, magnitude)
#define NARROWED(x) (x)
#define WIDENED(x) (x)
#else
#define MEASURE(rows, magnitude)                                                 \
    wide size[packs] = {0}, inverse[packs];                                      \
    EACH(i, rows) PACKS size[s] += magnitude;                                    \
    PACKS size[s] = POWER_OF_TWO_BELOW(size[s] / (double)(rows) + 1e-290), inverse[s] = 1 / size[s];
#define NARROWED(x) CONVERTED(inverse[s] * (x), pack)
#define WIDENED(x) (size[s] * CONVERTED(x, wide))
#endif
