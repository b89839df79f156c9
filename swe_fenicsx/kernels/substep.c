/* The implicit equation of an AVF substep on modes, g = load(U, U+(g)), a panel at a time. Follows collocation.c.
 *
 * In double precision this is the residual that SNES asks for, and in single precision its first guess.
 */

/* The rotation of one mode, as in schemes/rotation.py. */
typedef struct { double lambda, a, b; } rotation;

/* `drive` is subtracted from g, and may be NULL. `squares` gets the squared norms of the residual, then of g. */
typedef struct {
    const rotation *modal;
    const double *drive, *u, *v, *old;
    double *new_u, *new_v, *field, *squares;
} substep;

#ifdef DOUBLE

#define HALVES UNROLLED(h, 2)
#define HALF(x) ((pack *)((x) + i * width + at))[h]

/* out = g - load(U, U+(g)). It leaves U+, V and the field of U+ in the substep. */
int residual(const double *restrict p, const rule *r, size_t width, const substep *given, const double *g, double *out) {
    const substep s = *given;
    const size_t modes = (size_t)r->first.modes * r->second.modes, line = r->second.points;
    const scratch w = scratch_for(r, modes);
    if (!w.modes) return 0;
    pack *x = (pack *)(w.lines + r->first.points * w.line);
    for (size_t at = 0; at < width; at += LANES) {
        pack of_gap[2] = {{0}}, of_g[2] = {{0}};
        EACH(i, modes) {
            const rotation m = s.modal[i];
            const double drive = s.drive ? s.drive[i] : 0;
            HALVES {
                const pack u = HALF(s.u), v = HALF(s.v), middle = m.a * v - m.b * (m.lambda * u + (HALF(g) - drive));
                HALF(s.new_u) = x[2 * i + h] = u + 2 * m.b * middle;
                HALF(s.new_v) = 2 * m.a * middle - v;
            }
        }
        const panel *old = (const panel *)(s.old + at * POINTS);
        panel *field = (panel *)(s.field + at * POINTS);
        spread(r, FLAT(x), LANES, w);
        EACH(i, r->first.points) {
            to_points(&r->second, w.lines + i * w.line, field + i * line);
            load_line(p, r, i, old + i * line, field + i * line, w);
        }
        gather(r, w, FLAT(x), LANES);
        EACH(i, modes) HALVES {
            const pack tried = HALF(g), gap = tried - x[2 * i + h];
            HALF(out) = gap, of_gap[h] += gap * gap, of_g[h] += tried * tried;
        }
        HALVES ((pack *)(s.squares + at))[h] = of_gap[h], ((pack *)(s.squares + width + at))[h] = of_g[h];
    }
    return free(w.modes), 1;
}

#else

#define MAX_SWEEPS 5

/* Iterates g = load(u, flight - psi g) on one panel, where `flight` is U+ for g = 0.
 * It stops when one more iteration, in double precision, should bring the error below `allowed`. */
static void sweep_panel(const double *restrict p, const rule *r, const rotation *modal, const real *allowed,
                        const real *flight, const panel *old, real *x, real *g, panel *line, scratch w) {
    const size_t modes = (size_t)r->first.modes * r->second.modes;
    real before[LANES] = {0};
    EACH(k, modes * LANES) g[k] = 0, x[k] = flight[k];
    for (int sweep = 0, again = 1; again && sweep < MAX_SWEEPS; sweep++) {
        spread(r, x, LANES, w);
        EACH(i, r->first.points) {
            to_points(&r->second, w.lines + i * w.line, line);
            load_line(p, r, i, old + i * r->second.points, line, w);
        }
        gather(r, w, x, LANES);
        real change[LANES] = {0};
        EACH(i, modes) SIMD(s, LANES) {
            const real psi = 2 * modal[i].b * modal[i].b;
            const size_t k = i * LANES + s;
            change[s] += (x[k] - g[k]) * (x[k] - g[k]);
            g[k] = x[k], x[k] = flight[k] - psi * g[k];
        }
        again = !sweep;
        EACH(s, LANES) {
            const real rate = change[s] / before[s]; /* squared, as the changes are */
            again |= rate < 0.1f && change[s] * rate * rate > allowed[s] * allowed[s] / 4;
            before[s] = change[s];
        }
    }
}

typedef double eight __attribute__((vector_size(64), aligned(8), may_alias));

/* A panel from two runs of eight samples in double precision. */
INLINE panel narrowed(const double *low, const double *high) {
    return (panel){{__builtin_convertvector(*(const eight *)low, pack), __builtin_convertvector(*(const eight *)high, pack)}};
}

/* A first guess of g. An entry that overflows in single precision is set to 0.
 * The width is a multiple of 8. Where only 8 samples are left, they fill both halves of the panel. */
int first_guess(const double *restrict p, const rule *r, size_t width, const substep *s, const double *allowed,
                double *out) {
    const size_t modes = (size_t)r->first.modes * r->second.modes;
    const scratch w = scratch_for(r, 3 * modes + POINTS + r->second.points + 1);
    if (!w.modes) return 0;
    panel *x = w.lines + r->first.points * w.line, *g = x + modes, *flight = g + modes, *old = flight + modes;
    for (size_t at = 0; at < width; at += LANES) {
        const size_t next = at + 8 < width ? at + 8 : at;
        const panel limit = narrowed(allowed + at, allowed + next);
        EACH(i, modes) {
            const rotation m = s->modal[i];
            const real c = 2 * m.a * m.a - 1, sigma = 2 * m.a * m.b, push = s->drive ? 2 * m.b * m.b * s->drive[i] : 0;
            const panel u = narrowed(s->u + i * width + at, s->u + i * width + next);
            const panel v = narrowed(s->v + i * width + at, s->v + i * width + next);
            UNROLLED(h, 2) flight[i].part[h] = c * u.part[h] + sigma * v.part[h] + push;
        }
        EACH(q, POINTS) old[q] = narrowed(s->old + at * POINTS + 8 * q, s->old + next * POINTS + 8 * q);
        sweep_panel(p, r, s->modal, FLAT(&limit), FLAT(flight), old, FLAT(x), FLAT(g), old + POINTS, w);
        SIMD(k, modes * LANES) FLAT(g)[k] = fabsf(FLAT(g)[k]) < 1e30f ? FLAT(g)[k] : 0;
        EACH(i, modes) {
            *(eight *)(out + i * width + at) = __builtin_convertvector(g[i].part[0], eight);
            *(eight *)(out + i * width + next) = __builtin_convertvector(g[i].part[1], eight);
        }
    }
    return free(w.modes), 1;
}

#endif
