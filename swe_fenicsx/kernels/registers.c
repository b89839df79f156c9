/* The number of doubles in a vector register. Where registers are shorter than 4, the compiler splits each operation. */
#ifdef __AVX512F__
#define REGISTER 8
#else
#define REGISTER 4
#endif
