/* The amplitudes of the normals along the leading shapes: see noise/directions.py. Follows philox.c.
 * Arrays are in panels of LANES samples, as (panels x rows x LANES). Only the points are a batch.
 * The long ones are in single precision, as the normals are. */
#define LANES 8
#define SIDE_BY_SIDE 128 /* about so many normals are drawn at a time */
#define FOR_PACKS for (size_t at = 0; at < width; at += PACK)
#define PLACE(rows, row) ((at / LANES * (rows) + (row)) * LANES + at % LANES)
#define AT(panels, rows, row) (*(half_floats *)((panels) + PLACE(rows, row)))
#define DRIFT(j) (*(pack *)(drift + PLACE(shapes, j)))
#define NARROWED(x) __builtin_convertvector(x, half_floats)

/* out (blocks x shapes) = standard normals, whose component along each profile is one of the `points`.
 * Shape j has the next counts[j] of the `profiles`, which are orthonormal, and of their `dimensions`. */
void block_sums(const generator *g, size_t blocks, size_t shapes, size_t width, const uint32_t *samples, const size_t *counts,
                const double *profiles, const size_t *dimensions, const double *points, float *out) {
    const size_t together = 1 + (SIDE_BY_SIDE - 1) / blocks;
    pack normals[together * blocks + 8];
    FOR_PACKS for (size_t j = 0, k = 0; j < shapes; j++) {
        const size_t drawn = shapes - j < together ? shapes - j : together;
        if (j % together == 0) counted_normals(*g, j, samples + at, PACK, 0, drawn * blocks, normals);
        pack *const z = normals + j % together * blocks;
        for (const size_t end = k + counts[j]; k < end; k++) {
            const double *const profile = profiles + k * blocks;
            pack gap = *(const pack *)(points + dimensions[k] * width + at);
            EACH(b, blocks) gap -= profile[b] * z[b];
            EACH(b, blocks) z[b] += profile[b] * gap;
        }
        EACH(b, blocks) AT(out, blocks * shapes, b * shapes + j) = NARROWED(z[b]);
    }
}

/* out (draws x shapes) = the draws from the `first` on, each given the sum of its block and the draws before.
 * Draw i takes the share[i] of its block's time, and leaves left[i]. It begins the block begins[i], unless that is negative.
 * Each shape's `drift` is what remains of the present block's sum, over the time that remains. */
void bridges(const generator *g, uint32_t first, size_t blocks, size_t draws, size_t shapes, size_t width, const uint32_t *samples,
             const int64_t *begins, const double *share, const double *left, const float *sums, double *drift, float *out) {
    pack z[shapes + 8];
    EACH(j, shapes) z[j] = (pack){0};
    FOR_PACKS EACH(i, draws) {
        const double root = sqrt(share[i]), spread = sqrt(left[i] / (left[i] + share[i])), pull = left[i] ? root / left[i] : 0;
        if (spread) counted_normals(*g, first + i, samples + at, PACK, 0, shapes, z);
        if (begins[i] >= 0) EACH(j, shapes) DRIFT(j) = widened(AT(sums, blocks * shapes, begins[i] * shapes + j));
        EACH(j, shapes) {
            AT(out, draws * shapes, i * shapes + j) = NARROWED(root * DRIFT(j) + spread * z[j]);
            DRIFT(j) -= pull * spread * z[j];
        }
    }
}
