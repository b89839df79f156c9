/* (state, x_1 .. x_stages) <- matrix (state, x_1 .. x_stages) for each step in turn. Each of them has n entries. */
INLINE void steps_of(int stages, const double *matrix, size_t steps, size_t n, double *restrict state, double *restrict x) {
    double m[4][4];
    UNROLLED(i, stages + 1) UNROLLED(j, stages + 1) m[i][j] = matrix[i * (stages + 1) + j];
    for (; steps--; x += stages * n) SIMD(s, n) {
        const double old = state[s], a = x[s], b = stages > 1 ? x[n + s] : 0, c = stages > 2 ? x[2 * n + s] : 0;
#define ROW(i) (m[i][0] * old + m[i][1] * a + (stages > 1 ? m[i][2] * b : 0) + (stages > 2 ? m[i][3] * c : 0))
        state[s] = ROW(0), x[s] = ROW(1);
        if (stages > 1) x[n + s] = ROW(2);
        if (stages > 2) x[2 * n + s] = ROW(3);
    }
}

void recur(size_t stages, const double *matrix, size_t steps, size_t n, double *state, double *x) {
    if (stages == 1) steps_of(1, matrix, steps, n, state, x);
    else if (stages == 2) steps_of(2, matrix, steps, n, state, x);
    else steps_of(3, matrix, steps, n, state, x);
}
