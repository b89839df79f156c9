/* out = diagonal x */
void scaled(size_t rows, size_t width, const double *diagonal, const double *x, double *restrict out) {
    if (width == 1) SIMD(i, rows) out[i] = diagonal[i] * x[i];
    else EACH(i, rows) SIMD(s, width) out[i * width + s] = diagonal[i] * x[i * width + s];
}
