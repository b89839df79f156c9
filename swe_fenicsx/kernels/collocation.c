/* The field, the load of f and the integral of F for a whole batch. Follows transforms.c.
 *
 * Batches are (modes x width) in double precision, and a field is (panels x points) panels.
 */
#ifdef DOUBLE

/* These return 0 if there is no memory. The width is a multiple of LANES, and a field has room for one more panel. */
int sample(const rule *r, size_t width, const double *x, panel *field) {
    const scratch w = scratch_for(r, 0);
    if (!w.modes) return 0;
    EACH(k, width / LANES) {
        spread(r, x + k * LANES, width, w);
        EACH(i, r->first.points) to_points(&r->second, w.lines + i * w.line, field + k * POINTS + i * r->second.points);
    }
    return free(w.modes), 1;
}

int load(const double *restrict p, const rule *r, size_t width, const panel *old, const panel *new, double *out) {
    const scratch w = scratch_for(r, 0);
    if (!w.modes) return 0;
    EACH(k, width / LANES) {
        EACH(i, r->first.points) {
            load_line(p, r, i, old, new, w);
            old += r->second.points, new += r->second.points;
        }
        gather(r, w, out + k * LANES, width);
    }
    return free(w.modes), 1;
}

void potential(const double *restrict p, const rule *r, size_t width, const panel *field, panel *out) {
    EACH(k, width / LANES) out[k] = potential_of(p, r, field + k * POINTS);
}

#endif
