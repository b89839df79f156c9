/* How a factor L D L^T is stored. blocks.c writes this, and sweeps.c reads it.
 *
 * L is cut into blocks of up to BLOCK columns. A block's values are those of -L: first its strict triangle and then
 * its `height` rows below that, from the last row up, both row by row. BLOCK zeros follow the last block.
 *
 * A sweep needs a row from the first block that contains it until the block of its own column. For that time the row
 * is kept in a slot of a work array. Slots are reused, so in nested-dissection order they are few, and stay in cache on
 * any mesh. Each block lists the slots of its columns and then of its rows. An `opening` assigns a slot to a row, and
 * a block's `opened` counts the rows that it is the first to contain.
 */

#define BLOCK 4
#define TRIANGLE(w) ((w) * ((w) - 1) / 2)

typedef struct { int width, height, opened; } block;
typedef struct { int row, slot; } opening;

/* Runs a statement with subnormal numbers flushed to zero. Decaying tails would slow some processors a hundredfold. */
#ifdef __SSE2__
#include <xmmintrin.h>
#define FLUSHING(...) { unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040); __VA_ARGS__; _mm_setcsr(mode); }
#else
#define FLUSHING(...) { __VA_ARGS__; }
#endif
