/* Diagonal operators, each in a single pass over a batch. */

#define ROWS for (size_t i = 0; i < rows; i++)
#define SAMPLES _Pragma("omp simd") for (size_t k = i * width; k < (i + 1) * width; k++)
#define SUM(x) x[k - i * width]

INLINE void turn_rows(size_t rows, size_t width, const double *table, const double *u, const double *v, const double *g,
                      double *new_u, double *new_v) {
    ROWS {
        const double lambda = table[3 * i], a = table[3 * i + 1], b = table[3 * i + 2];
        SAMPLES {
            const double w = a * v[k] - b * (lambda * u[k] + (g ? g[k] : 0));
            new_u[k] = u[k] + 2 * b * w;
            new_v[k] = 2 * a * w - v[k];
        }
    }
}

/* The rotation of schemes/rotation.py. Each row of the table holds lambda, a and b. Without g there is no force. */
void turn(size_t rows, size_t width, const double *table, const double *u, const double *v, const double *g,
          double *new_u, double *new_v) {
    if (g) turn_rows(rows, width, table, u, v, g, new_u, new_v);
    else turn_rows(rows, width, table, u, v, NULL, new_u, new_v);
}

/* out = g x + h y */
void combine(size_t rows, size_t width, const double *g, const double *x, const double *h, const double *y, double *out) {
    ROWS SAMPLES out[k] = g[i] * x[k] + h[i] * y[k];
}

/* sums = the sum of weight entry^2 over the rows. Four rows are added at a time, so the sums are stored less often. */
#define SUM_OF_SQUARES(entry) {                                                                     \
    size_t i = 0;                                                                                   \
    for (size_t s = 0; s < width; s++) sums[s] = 0;                                                 \
    for (; i + 4 <= rows; i += 4) SAMPLES SUM(sums) += TERM(entry, 0) + TERM(entry, 1) + TERM(entry, 2) + TERM(entry, 3); \
    for (; i < rows; i++) SAMPLES SUM(sums) += TERM(entry, 0); }
#define TERM(entry, row) weighted(weights[i + row], entry(k + row * width))
static inline double weighted(double weight, double x) { return weight * x * x; }

void squares(size_t rows, size_t width, const double *weights, const double *x, double *sums) {
#define GIVEN(k) x[k]
    SUM_OF_SQUARES(GIVEN)
}

/* out = x - y, and sums = its weighted sum of squares. */
void subtract(size_t rows, size_t width, const double *weights, const double *x, const double *y, double *out, double *sums) {
#define DIFFERENCE(k) (out[k] = x[k] - y[k])
    SUM_OF_SQUARES(DIFFERENCE)
}

INLINE void kick_rows(size_t rows, size_t width, double decay, double spread, double pull, const double *v,
                      const double *noise, const double *force, double *out, double *sums) {
    for (size_t s = 0; s < 3 * width; s++) sums[s] = 0;
    double *first = sums, *second = sums + width, *last = sums + 2 * width;
    ROWS SAMPLES {
        const double impulse = force ? pull * force[k] : 0, before = v[k] - impulse;
        const double after = decay * before + spread * noise[k], end = after - impulse;
        SUM(first) += 0.5 * before * before, SUM(second) += 0.5 * after * after, SUM(last) += 0.5 * end * end;
        out[k] = end;
    }
}

/* out = decay (v - pull force) + spread noise - pull force, as in schemes/kick.py. The force may be NULL.
 * sums (3 x width) = the kinetic energy after the first pull, before the second, and at the end. */
void kick(size_t rows, size_t width, const double *factors, const double *v, const double *noise, const double *force,
          double *out, double *sums) {
    if (force) kick_rows(rows, width, factors[0], factors[1], factors[2], v, noise, force, out, sums);
    else kick_rows(rows, width, factors[0], factors[1], 0, v, noise, NULL, out, sums);
}
