/* A function of an operator on a rectangle of sites, whose modes are products of one for each axis. Follows panels.c.
 *
 * Four matrix products take a panel to the modes and back while it is in the cache.
 */
#define LINES 3
#define COLUMNS REGISTER

/* out (n x lines) = the transpose of x (lines x n) times the table, whose n rows are padded to a multiple of 8. */
static void multiply(size_t lines, size_t n, const real *table, row *x, row *out) {
    const size_t pitch = (n + 7) / 8 * 8;
    PACKS for (size_t top = 0; top < lines; top += LINES) for (size_t left = 0; left < n; left += COLUMNS) {
        pack sums[LINES][COLUMNS] = {0};
        row *line[LINES];
        UNROLLED(r, LINES) line[r] = x + (top + r < lines ? top + r : top) * n;
        EACH(j, n) UNROLLED(r, LINES) UNROLLED(m, COLUMNS) sums[r][m] = FUSED(table[j * pitch + left + m], line[r][j][s], sums[r][m]);
        UNROLLED(m, COLUMNS) UNROLLED(r, LINES) if (left + m < n && top + r < lines) out[(left + m) * lines + top + r][s] = sums[r][m];
    }
}

/* `tables` go to the modes along the lines and across them, and then back. `work` has room for two panels. */
void apply(size_t lines, size_t length, const real *const *tables, const real *factors, double scale, row *work,
           size_t width, const double *x, double *out) {
    const size_t rows = lines * length;
    row *const turned = work + rows;
    FOR_PANELS(
        MEASURE(rows, ABS(BATCH(x, i)))
        EACH(i, rows) PACKS work[i][s] = NARROWED(BATCH(x, i));
        multiply(lines, length, tables[0], work, turned);
        multiply(length, lines, tables[1], turned, work);
        EACH(i, rows) PACKS work[i][s] *= factors[i];
        multiply(lines, length, tables[2], work, turned);
        multiply(length, lines, tables[3], turned, work);
        EACH(i, rows) PACKS BATCH(out, i) = scale * WIDENED(work[i][s])
    )
}
