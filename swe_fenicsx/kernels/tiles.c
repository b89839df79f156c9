/* A batch is taken in tiles of up to BLOCK entries: several whole rows, or a part of one long row. Follows mean_force.c.
 *
 * With ARGUMENTS a tile has one row.
 */
#define FOR_TILES(...)                                                                                  \
    const size_t columns = width < BLOCK ? width : BLOCK, height = ARGUMENTS ? 1 : BLOCK / columns;     \
    for (size_t top = 0; top < rows; top += height) for (size_t left = 0; left < width; left += columns) { \
        const size_t down = rows - top < height ? rows - top : height;                                  \
        const size_t across = width - left < columns ? width - left : columns;                          \
        const size_t first = top * width + left;                                                        \
        __VA_ARGS__;                                                                                    \
    }

/* Entry k of the tile is in the row i and the column j of the batch. */
#define ENTRIES(...)                                                                                    \
    if (width == 1) SIMD(k, down) { const size_t i = top + k, j = 0; __VA_ARGS__; }                     \
    else EACH(r, down) SIMD(s, across) { const size_t i = top + r, j = left + s, k = r * across + s; __VA_ARGS__; }
