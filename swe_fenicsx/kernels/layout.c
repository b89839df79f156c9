/* How a factor L D L^T is stored. blocks.c writes this, and sweeps.c reads it.
 *
 * L is cut into blocks of up to BLOCK columns. A block's values are those of -L: first its strict triangle and then
 * its `height` rows below that, from the last row up, both row by row. BLOCK zeros follow the last block.
 *
 * A row is in use from the first block that has it to the block of its own column, and for that time it lives in a
 * slot. Slots are reused, so in nested-dissection order they are few, and stay in cache on any mesh. Each block lists
 * the slots of its columns and then of its rows, and has `opened` of the openings: the rows that it is first to have.
 */
#include <stddef.h>

#define BLOCK 4
#define TRIANGLE(w) ((w) * ((w) - 1) / 2)

typedef struct { int width, height, opened; } block;
typedef struct { int row, slot; } opening;

/* Tails that decay through the subnormal numbers would slow some processors a hundredfold. */
#ifdef __SSE2__
#include <xmmintrin.h>
#define FLUSHING(...) { unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040); __VA_ARGS__; _mm_setcsr(mode); }
#else
#define FLUSHING(...) { __VA_ARGS__; }
#endif
