// Products of small matrices with rows of frames, in tiles that keep twelve sums in registers.
#pragma once

#include "support.hpp"

// A matrix of scalars, which may be a transposed or strided view.
struct Weights {
    const float* values;
    Index rows, depth, row_stride, depth_stride;
};

// Calls use(row, t, sum), where sum = the sum over k of weights[row][k] * source[k][t].
template <class Use>
inline void multiply(const Weights weights, const float* source, Index width, Use use) {
    in_groups<3>(width / LANES, [=](auto vectors, Index vector) {
        in_groups<4>(weights.rows, [=](auto rows, Index row) {
            constexpr Index R = decltype(rows)::value, V = decltype(vectors)::value;
            Floats sum[R][V] = {};
            const float *weight = weights.values + row * weights.row_stride, *values = source + vector * LANES;
            for (Index k = 0; k < weights.depth; ++k, weight += weights.depth_stride, values += width)
                for (Index r = 0; r < R; ++r)
                    for (Index v = 0; v < V; ++v) sum[r][v] += weight[r * weights.row_stride] * load(values + v * LANES);
            repeat(rows, [&](Index r) { repeat(vectors, [&](Index v) { use(row + r, (vector + v) * LANES, sum[r][v]); }); });
        });
    });
}

// Fills `out` (lefts, rights) with the dot product of each row of `left` and each row of `right`.
inline void dot_products(const float* left, Index lefts, const float* right, Index rights, Index width, float* out) {
    in_groups<4>(rights, [=](auto columns, Index j) {
        in_groups<3>(lefts, [=](auto rows, Index i) {
            constexpr Index R = decltype(rows)::value, C = decltype(columns)::value;
            Floats sum[R][C] = {};
            const float *a = left + i * width, *b = right + j * width;
            for (const float* end = a + width; a < end; a += LANES, b += LANES)
                for (Index c = 0; c < C; ++c)
                    for (Index r = 0; r < R; ++r) sum[r][c] += load(a + r * width) * load(b + c * width);
            repeat(rows, [&](Index r) {
                const Floats sums = totals(sum[r]);
                std::memcpy(out + (i + r) * rights + j, &sums, C * sizeof(float));
            });
        });
    });
}

// Calls use(output, t, y), where y = the sum over channels m of filters[output][m] * x[m][t]. `x` is complex rows.
template <class Use>
inline void apply_filters(const Sample* filters, Index outputs, Index channels, const float* x, Index width, Use use) {
    in_groups<2>(outputs, [=](auto rows, Index n) {
        constexpr Index R = decltype(rows)::value;
        const Sample* const w = filters + n * channels;
        // Skipping the zeros at the rows' ends halves the cost of a triangular matrix.
        const auto is_zero = [=](Index at) { return w[at].re == 0 && w[at].im == 0; };
        Index depth = channels;
        while (depth > 0 && is_zero(depth - 1) && is_zero((R - 1) * channels + depth - 1)) --depth;
        in_groups<2>(width / LANES, [=](auto vectors, Index vector) {
            constexpr Index V = decltype(vectors)::value;
            Samples y[R][V];
            const float* row = x + vector * LANES;
            for (Index m = 0; m < depth; ++m, row += 2 * width)
                for (Index r = 0; r < R; ++r)
                    for (Index v = 0; v < V; ++v)
                        y[r][v].add({load(row + v * LANES), load(row + width + v * LANES)}, w[r * channels + m]);
            repeat(rows, [&](Index r) { repeat(vectors, [&](Index v) { use(n + r, (vector + v) * LANES, y[r][v]); }); });
        });
    });
}
