/* A = L D L^T without pivoting, for a symmetric sparse A in its given order: left-looking, by supernodes.
 *
 * A supernode is a run of columns of L with the same rows below the run. It is stored as a dense array by columns.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define WIDEST 32 /* columns of a supernode */

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));

/* The first `width` of a supernode's `height` rows are its own columns. Its first `used` rows have been applied. It
 * waits in a linked list, through `next`, for the supernode that owns its next row. `rows` and `values` are offsets. */
typedef struct { int first, width, height, used, next; size_t rows, values; } supernode;

typedef struct {
    size_t size;
    const int *starts, *columns; /* the upper triangle of A, by rows */
    const double *entries;
    supernode *nodes;
    int *node_of, *waiting, *place, *rows;
    double *values, *pivots;
} decomposition;

#define ENTRIES(j) for (int k = d->starts[j]; k < d->starts[j + 1]; k++)
#define WAITING(j) for (supernode *s = d->nodes + d->waiting[j]; s != d->nodes; s = d->nodes + s->next)

static int ascending(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

static void enlist(decomposition *d, supernode *s, int list) {
    s->next = d->waiting[list];
    d->waiting[list] = s - d->nodes;
}

/* Whether column j has the same rows as the latest supernode. `place` marks those rows with that supernode's number. */
static int continues(const decomposition *d, int latest, int j) {
    int same = latest && d->place[j] == latest && d->nodes[latest].width < WIDEST;
    ENTRIES(j) same = same && d->place[d->columns[k]] == latest;
    WAITING(j) for (int r = s->width; same && r < s->height; r++) same = d->place[d->rows[s->rows + r]] == latest;
    return same;
}

/* Finds the supernodes, numbered from 1, and their rows: those of A, and of their children in the elimination tree.
 * Returns the number of their values, or 0 if `rows` needs more than its `room`. */
size_t analyse(decomposition *d, size_t room) {
    int latest = 0;
    for (int j = 0; j < (int)d->size; j++) {
        supernode *last = d->nodes + latest;
        if (continues(d, latest, j)) {
            last->width++, d->node_of[j] = latest;
            continue;
        }
        if (last->height > last->width) enlist(d, last, d->rows[last->rows + last->width]);
        const size_t offset = last->rows + last->height;
        if (offset + d->size - j > room) return 0;
        int *rows = d->rows + offset, height = 0;
        d->node_of[j] = ++latest;
#define INCLUDE(row) if (d->place[row] != latest) d->place[row] = latest, rows[height++] = row
        INCLUDE(j);
        ENTRIES(j) INCLUDE(d->columns[k]);
        WAITING(j) for (int r = s->width; r < s->height; r++) INCLUDE(d->rows[s->rows + r]);
        qsort(rows, height, sizeof(int), ascending);
        last[1] = (supernode){j, 1, height, 0, 0, offset, last->values + (size_t)last->width * last->height};
    }
    return d->nodes[latest].values + (size_t)d->nodes[latest].width * d->nodes[latest].height;
}

/* target -= L_s D_s L_s^T, in tiles of 8 x 4. They may read up to 8 numbers past the supernode. */
static void update(decomposition *d, supernode *s, const supernode *target) {
    const int *rows = d->rows + s->rows + s->used, left = s->height - s->used;
    const double *source = d->values + s->values + s->used;
    double scaled[WIDEST][WIDEST], *into[WIDEST];
    int count = 0;
    for (; count < left && rows[count] < target->first + target->width; count++)
        into[count] = d->values + target->values + (size_t)(rows[count] - target->first) * target->height;
    for (int k = 0; k < s->width; k++)
        for (int c = 0; c < count; c += 4)
            *(four *)&scaled[k][c] = d->pivots[s->first + k] * *(const four *)(source + (size_t)k * s->height + c);
    for (int r = 0; r < left; r += 8)
        for (int c = 0; c < count && c < r + 8; c += 4) {
            four sum[4][2] = {{{0}}};
            for (int k = 0; k < s->width; k++) {
                const four *column = (const four *)(source + (size_t)k * s->height + r);
                UNROLLED(a, 4) UNROLLED(b, 2) sum[a][b] += scaled[k][c + a] * column[b];
            }
            double tile[4][8];
            UNROLLED(a, 4) UNROLLED(b, 2) ((four *)tile[a])[b] = sum[a][b];
            for (int b = 0; b < 8 && r + b < left; b++) {
                const int place = d->place[rows[r + b]];
                UNROLLED(a, 4) if (c + a < count) into[c + a][place] -= tile[a][b];
            }
        }
    s->used += count;
}

/* The dense L D L^T of a supernode that has had all its updates. */
static void finish(decomposition *d, supernode *s) {
    double *values = d->values + s->values, *pivots = d->pivots + s->first;
    for (int c = 0; c < s->width; c++) {
        double *restrict column = values + (size_t)c * s->height;
        for (int k = 0; k < c; k++) {
            const double *restrict earlier = values + (size_t)k * s->height, weight = pivots[k] * earlier[c];
            for (int r = c; r < s->height; r++) column[r] -= weight * earlier[r];
        }
        const double inverse = 1 / (pivots[c] = column[c]);
        for (int r = c + 1; r < s->height; r++) column[r] *= inverse;
    }
    s->used = s->width;
}

static void wait_for_next_row(decomposition *d, supernode *s) {
    if (s->used < s->height) enlist(d, s, d->node_of[d->rows[s->rows + s->used]]);
}

static void factorise_supernode(decomposition *d, supernode *target) {
    for (int r = 0; r < target->height; r++) d->place[d->rows[target->rows + r]] = r;
    for (int c = 0; c < target->width; c++) {
        double *column = d->values + target->values + (size_t)c * target->height;
        ENTRIES(target->first + c) column[d->place[d->columns[k]]] += d->entries[k];
    }
    for (int number = d->waiting[target - d->nodes]; number;) {
        supernode *s = d->nodes + number;
        number = s->next;
        update(d, s, target);
        wait_for_next_row(d, s);
    }
    finish(d, target);
    wait_for_next_row(d, target);
}

/* `values` starts as zeros. */
void factorise(decomposition *d) {
    memset(d->waiting, 0, (d->size + 1) * sizeof(int));
    FLUSHING(for (int number = 1; number <= d->node_of[d->size - 1]; number++) factorise_supernode(d, d->nodes + number))
}
