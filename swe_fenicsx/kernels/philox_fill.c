/* The entry points of philox.c for Python. */
#define ROWS 256

/* The counters (4 x 2 PACK) become their words. */
void words_of(const uint32_t *key, words *counters) { philox(key, 1, (words(*)[4])counters); }

/* out (draws x rows x width) = the normals of these draws, from the `first` on. */
void fill(const generator *g, uint32_t first, size_t draws, size_t rows, size_t width, const uint32_t *samples, double *out) {
    pack block[ROWS];
    for (size_t draw = 0; draw < draws; draw++) for (size_t at = 0; at < rows; at += ROWS) {
        const size_t count = rows - at < ROWS ? rows - at : ROWS;
        double *to = out + (draw * rows + at) * width;
        size_t s = 0;
        for (; s + PACK <= width; s += PACK) {
            counted_normals(*g, first + draw, samples + s, PACK, at, count, block);
            for (size_t i = 0; i < count; i++) *(pack *)(to + i * width + s) = block[i];
        }
        for (; s < width; s++) {
            counted_normals(*g, first + draw, samples + s, 1, at, count, block);
            for (size_t i = 0; i < count; i++) to[i * width + s] = ((double *)block)[i];
        }
    }
}
