/* Stores L in the blocks that layout.c describes, and drops its negligible entries. Follows cholesky.c. */

/* A sweep's overhead for a block and for each of its rows, counted in multiplications. */
#define BLOCK_COST 6
#define ROW_COST 1

/* An entry is kept if |L_ij| roots_j > threshold * roots_i, where the roots are those of the pivots. */
typedef struct { const decomposition *d; const double *roots; double threshold; } thinned;

/* Runs the statement for each kept entry of column j, with its `row` and `value`, from the last row up. */
#define FOR_KEPT(j, ...) {                                                                      \
    const supernode *s = L.d->nodes + L.d->node_of[j];                                          \
    const int own = (j) - s->first, *rows_of_s = L.d->rows + s->rows;                           \
    const double *column = L.d->values + s->values + (size_t)own * s->height;                   \
    const double least = L.threshold / L.roots[j];                                              \
    for (int r = s->height; --r > own;) {                                                       \
        const int row = rows_of_s[r];                                                           \
        const double value = column[r];                                                         \
        if (fabs(value) > least * L.roots[row]) { __VA_ARGS__; }                                \
    }                                                                                           \
}

/* Finds the cheapest partition into blocks from each column on, and records the width and height of its first block. */
void partition(const decomposition *d, const double *roots, double threshold, int *widths, int *heights) {
    const thinned L = {d, roots, threshold};
    const int size = d->size;
    int *nearest = d->place; /* for a row, the lowest column so far that contains it */
    /* cost[w] is that of the columns from j + w on, and rows[w] the height of a block of w columns from j. */
    long cost[BLOCK + 1] = {0}, rows[BLOCK + 1] = {0};
    for (int j = size; j--;) {
        int gaps[BLOCK + 1] = {0};
        nearest[j] = j;
        FOR_KEPT(j, gaps[nearest[row] - j < BLOCK ? nearest[row] - j : BLOCK]++, nearest[row] = j)
        long best = -1, fresh = 0;
        for (int w = BLOCK; w; w--) {
            fresh += gaps[w];
            rows[w] = rows[w - 1] + fresh, cost[w] = cost[w - 1];
            const long total = cost[w] + BLOCK_COST + w * (w - 1) / 2 + rows[w] * (w + ROW_COST);
            if (j + w <= size && (best < 0 || total < best)) best = total, widths[j] = w, heights[j] = rows[w];
        }
        cost[0] = best;
    }
}

/* Keeps the blocks that follow each other from column 0 on, and returns their number. */
int chain(int size, int *widths, int *heights) {
    int count = 0;
    for (int j = 0; j < size; j += widths[count++]) widths[count] = widths[j], heights[count] = heights[j];
    return count;
}

/* The union of two descending lists. */
static int merge(const int *a, int a_count, const int *b, int b_count, int *out) {
    int i = 0, k = 0, count = 0;
    while (i < a_count || k < b_count) {
        const int x = i < a_count ? a[i] : -1, y = k < b_count ? b[k] : -1;
        out[count++] = x > y ? x : y;
        i += x >= y, k += y >= x;
    }
    return count;
}

/* The rows below a block, descending. `spare` has room for two such lists. */
static void rows_below(thinned L, int first, int width, int *rows, int *spare) {
    int *of_column = spare, *so_far = spare + L.d->size, count = 0;
    for (int j = first; j < first + width; j++) {
        int found = 0;
        FOR_KEPT(j, if (row >= first + width) of_column[found++] = row)
        if (found == count && !memcmp(rows, of_column, count * sizeof(int))) continue;
        memcpy(so_far, rows, count * sizeof(int));
        count = merge(so_far, count, of_column, found, rows);
    }
}

/* Fills the blocks, whose widths and heights are given, and the arrays that they describe. `values` starts as zeros
 * of `single` or double precision, and `work` as 5 x size zeros. Returns the number of slots. */
int arrange(const decomposition *d, const double *roots, double threshold, int single, int *work,
            int count, block *blocks, opening *openings, int *slots, void *values) {
    const thinned L = {d, roots, threshold};
    int *slot_of = work, *vacant = work + d->size, *rows = vacant + d->size, *spare = rows + d->size;
    int made = 0, vacancies = 0, first = 0;
    size_t at = 0;
    for (block *b = blocks; b < blocks + count; first += b++->width) {
        const int w = b->width;
        rows_below(L, first, w, rows, spare);
        for (int k = 0; k < w + b->height; k++) {
            const int row = k < w ? first + k : rows[k - w];
            if (!slot_of[row]) {
                slot_of[row] = vacancies ? vacant[--vacancies] : ++made;
                *openings++ = (opening){row, slot_of[row] - 1}, b->opened++;
            }
            *slots++ = slot_of[row] - 1;
            d->place[row] = k < w ? TRIANGLE(k) : TRIANGLE(w) + (k - w) * w;
        }
        for (int a = 0; a < w; a++) {
            if (single) FOR_KEPT(first + a, ((float *)values)[at + d->place[row] + a] = -value)
            else FOR_KEPT(first + a, ((double *)values)[at + d->place[row] + a] = -value)
            vacant[vacancies++] = slot_of[first + a];
        }
        at += TRIANGLE(w) + (size_t)b->height * w;
    }
    return made;
}
