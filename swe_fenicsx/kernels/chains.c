/* The passes of a Markov chain over its normals, which are (rows x width) in single precision. Follows philox.c. */
#define BLOCK 64

/* out = sqrt(1 - spread^2) z + spread z', with the counted normals z' of the `samples`. Those fill whole packs. */
void propose(const generator *g, size_t rows, size_t width, const uint32_t *samples, double spread, const float *z, float *out) {
    const double keep = sqrt(1 - spread * spread);
    pack fresh[BLOCK];
    for (size_t first = 0; first < rows; first += BLOCK) for (size_t at = 0; at < width; at += PACK) {
        const size_t count = rows - first < BLOCK ? rows - first : BLOCK;
        counted_normals(*g, 0, samples + at, PACK, first, count, fresh);
        EACH(i, count) {
            const size_t place = (first + i) * width + at;
            if (at + PACK <= width)
                *(half_floats *)(out + place) = __builtin_convertvector(
                    fused(filled(keep), widened(*(const half_floats *)(z + place)), spread * fresh[i]), half_floats);
            else EACH(s, width - at) out[place + s] = fused(filled(keep), filled(z[place + s]), spread * fresh[i])[s];
        }
    }
}

/* Column to[k] of the target becomes column from[k] of the source. */
void copy_columns(size_t rows, size_t width, size_t count, const size_t *from, const size_t *to, const float *source, float *target) {
    EACH(i, rows) EACH(k, count) target[i * width + to[k]] = source[i * width + from[k]];
}
