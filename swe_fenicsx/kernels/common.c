/* Every kernel starts with this file. A batch is (rows x width) in C order, with one column for each sample. */
#include <stddef.h>

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED(k, count) _Pragma("GCC unroll 8") for (int k = 0; k < (count); k++)
#define EACH(i, count) for (size_t i = 0; i < (size_t)(count); i++)
#define SIMD(s, n) _Pragma("omp simd") for (size_t s = 0; s < (size_t)(n); s++)

#ifdef PACK /* the number of samples in one register */
typedef double pack __attribute__((vector_size(8 * PACK), aligned(8), may_alias));
#endif
