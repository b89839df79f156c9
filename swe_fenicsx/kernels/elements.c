/* The load of f and the integral of F, by loops over Lagrange cells. Follows mean_force.c.
 *
 * Macros: NODES per cell, and a rule of POINTS with its WEIGHTS (summing to 1) and the basis TABLE there.
 * For P1 and a cubic f, CUBIC is set, and its COEFFICIENTS serve instead.
 * A Dirichlet node has the dof -1. A batch's width is a multiple of PACK, unless ANY_WIDTH is set.
 */

#undef UNROLLED /* the loops over a rule's points are longer than others */
#define UNROLLED(k, count) _Pragma("GCC unroll 64") for (int k = 0; k < (count); k++)
#define PANEL 8 /* packs */
#define PACKS for (size_t s = 0; s < n; s++)

static const pack zero = {0}, dirichlet[PANEL] = {{0}};

#ifdef CUBIC

/* On a simplex of dimension D, the mean of u^k phi_i is D! k! / (D + k + 1)! times the complete symmetric
 * polynomial h_k of the corner values, with u_i counted twice. That needs no quadrature points. */
static const double moment[4] = MOMENTS;

INLINE void symmetric(const pack *u, pack *h, int degree) {
    h[0] = zero + 1;
    UNROLLED(k, degree) h[k + 1] = h[k] * u[0];
    UNROLLED(i, NODES - 1) UNROLLED(k, degree) h[k + 1] += h[k] * u[i + 1];
}

INLINE void cell_load(const double *restrict p, size_t n, const pack **a, const pack **b, double volume, pack **out) {
    const double c[4] = COEFFICIENTS;
    const double theta = 0.21132486540518713; /* two Gauss points in theta are exact for a cubic */
    PACKS {
        pack u[2][NODES], h[2][4];
        UNROLLED(i, NODES) {
            const pack change = b[i][s] - a[i][s];
            u[0][i] = a[i][s] + theta * change, u[1][i] = b[i][s] - theta * change;
        }
        UNROLLED(g, 2) symmetric(u[g], h[g], 3);
        UNROLLED(i, NODES) {
            pack t[2] = {zero + 1, zero + 1}, sum = out[i][s];
            UNROLLED(k, 4) {
                if (k) UNROLLED(g, 2) t[g] = h[g][k] + u[g][i] * t[g];
                if (HAS_POWER(k)) sum += c[k] * moment[k] / 2 * volume * (t[0] + t[1]);
            }
            out[i][s] = sum;
        }
    }
}

INLINE void cell_potential(const double *restrict p, size_t n, const pack **a, double volume, pack *out) {
    const double c[4] = COEFFICIENTS;
    PACKS {
        pack u[NODES], h[5];
        UNROLLED(i, NODES) u[i] = a[i][s];
        symmetric(u, h, 4);
        UNROLLED(k, 4) if (HAS_POWER(k)) out[s] += c[k] * moment[k] * volume * h[k + 1];
    }
}

#else

static const double weights[POINTS] = WEIGHTS, table[POINTS][NODES] = TABLE;

INLINE pack at_point(int q, const pack *u) {
    pack sum = table[q][0] * u[0];
    UNROLLED(i, NODES - 1) sum += table[q][i + 1] * u[i + 1];
    return sum;
}

INLINE void mean_forces(const double *restrict p, size_t n, const pack *m, const pack *d, pack *g) {
#ifdef MEAN
    PACKS g[s] = zero + MEAN(m[s], d[s]);
#else
    for (size_t at = 0, count = n * PACK; at < count; at += BLOCK)
        mean_force(p, count - at < BLOCK ? count - at : BLOCK, (double *)m + at, (double *)d + at, (double *)g + at);
#endif
}

INLINE void cell_load(const double *restrict p, size_t n, const pack **a, const pack **b, double volume, pack **out) {
    pack m[PANEL * POINTS], d[PANEL * POINTS], g[PANEL * POINTS];
    PACKS {
        pack middle[NODES], half[NODES];
        UNROLLED(i, NODES) middle[i] = (b[i][s] + a[i][s]) / 2, half[i] = middle[i] - a[i][s];
        UNROLLED(q, POINTS) m[s * POINTS + q] = at_point(q, middle);
        UNROLLED(q, POINTS) d[s * POINTS + q] = at_point(q, half);
    }
    mean_forces(p, n * POINTS, m, d, g);
    PACKS {
        pack sum[NODES] = {{0}};
        UNROLLED(q, POINTS) UNROLLED(i, NODES) sum[i] += weights[q] * table[q][i] * g[s * POINTS + q];
        UNROLLED(i, NODES) out[i][s] += volume * sum[i];
    }
}

INLINE void cell_potential(const double *restrict p, size_t n, const pack **a, double volume, pack *out) {
    pack m[PANEL * POINTS], g[PANEL * POINTS];
    PACKS {
        pack half[NODES];
        UNROLLED(i, NODES) half[i] = a[i][s] / 2;
        UNROLLED(q, POINTS) m[s * POINTS + q] = at_point(q, half);
    }
    mean_forces(p, n * POINTS, m, m, g);
    PACKS {
        pack sum = zero;
        UNROLLED(q, POINTS) sum += 2 * weights[q] * m[s * POINTS + q] * g[s * POINTS + q];
        out[s] += volume * sum;
    }
}

#endif

/* No store to a pack can change a local copy, so the constants stay in registers. */
#define OWN_COPY(p, constants) double p[CONSTANTS]; memcpy(p, constants, sizeof p)

#ifndef ANY_WIDTH

/* Loops over the cells, and over each cell's samples n packs at a time. */
#define FOR_PANELS for (const int *dof = dofs; dof < dofs + cells * NODES; dof += NODES, volume++) \
    for (size_t at = 0, n; n = width / PACK - at < PANEL ? width / PACK - at : PANEL, n; at += n)
#define ROW(x, i, otherwise) (dof[i] < 0 ? otherwise : x + dof[i] * (width / PACK) + at)

/* Where a batch is too large for the caches, the rows of a cell are prefetched AHEAD cells early. */
#define AHEAD 16
#define CACHED (1 << 18) /* cells times samples */
#define FETCH(x) if (cells * width > CACHED && dofs + cells * NODES - dof > AHEAD * NODES) \
    UNROLLED(i, NODES) PACKS __builtin_prefetch(x + dof[AHEAD * NODES + i] * (ptrdiff_t)(width / PACK) + at + s)

/* out_i += the integral of phi_i times the mean of f between a and b. */
void load(const double *constants, size_t cells, const int *dofs, const double *volume,
          size_t width, const pack *a, const pack *b, pack *out) {
    OWN_COPY(p, constants);
    const pack *from[NODES], *to[NODES];
    pack *into[NODES], discarded[NODES][PANEL] = {{{0}}};
    FOR_PANELS {
        UNROLLED(i, NODES) from[i] = ROW(a, i, dirichlet), to[i] = ROW(b, i, dirichlet), into[i] = ROW(out, i, discarded[i]);
        FETCH(a); FETCH(b); FETCH(out);
        cell_load(p, n, from, to, *volume, into);
    }
}

/* out += the integral of F(a), per sample. */
void potential(const double *constants, size_t cells, const int *dofs, const double *volume,
               size_t width, const pack *a, pack *out) {
    OWN_COPY(p, constants);
    const pack *from[NODES];
    FOR_PANELS {
        UNROLLED(i, NODES) from[i] = ROW(a, i, dirichlet);
        FETCH(a);
        cell_potential(p, n, from, *volume, out + at);
    }
}

#else

/* The same two kernels for any width. They take one sample at a time, and fill the lanes with a group of cells.
 * Each cell is integrated as if its volume were 1, and then scaled. */
#define GROUP (PANEL * PACK)
#define FOR_GROUPS for (size_t first = 0, count; count = cells - first < GROUP ? cells - first : GROUP, count; \
                        first += count) for (size_t sample = 0; sample < width; sample++)
#define CELLS for (size_t c = 0; c < count; c++)
#define LANE(x) ((double *)(x))[c]
#define DOF(i) dofs[(first + c) * NODES + i]
#define NODAL(x, i) (DOF(i) < 0 ? 0 : x[DOF(i) * width + sample])

void load(const double *constants, size_t cells, const int *dofs, const double *volume,
          size_t width, const double *a, const double *b, double *out) {
    OWN_COPY(p, constants);
    pack old[NODES][PANEL] = {{{0}}}, new[NODES][PANEL] = {{{0}}};
    FOR_GROUPS {
        const pack *from[NODES], *to[NODES];
        pack *into[NODES], loads[NODES][PANEL] = {{{0}}};
        UNROLLED(i, NODES) from[i] = old[i], to[i] = new[i], into[i] = loads[i];
        CELLS UNROLLED(i, NODES) {
            const double start = NODAL(a, i), end = NODAL(b, i);
            LANE(old[i]) = start, LANE(new[i]) = end;
        }
        cell_load(p, (count + PACK - 1) / PACK, from, to, 1, into);
        CELLS UNROLLED(i, NODES) if (DOF(i) >= 0) out[DOF(i) * width + sample] += volume[first + c] * LANE(loads[i]);
    }
}

void potential(const double *constants, size_t cells, const int *dofs, const double *volume,
               size_t width, const double *a, double *out) {
    OWN_COPY(p, constants);
    pack values[NODES][PANEL] = {{{0}}};
    FOR_GROUPS {
        const pack *from[NODES];
        pack means[PANEL] = {{0}};
        UNROLLED(i, NODES) from[i] = values[i];
        CELLS UNROLLED(i, NODES) LANE(values[i]) = NODAL(a, i);
        cell_potential(p, (count + PACK - 1) / PACK, from, 1, means);
        double sum = 0;
        _Pragma("omp simd reduction(+:sum)") CELLS sum += volume[first + c] * LANE(means);
        out[sample] += sum;
    }
}

#endif
