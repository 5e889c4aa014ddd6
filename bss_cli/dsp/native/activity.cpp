// The aligners' passes over sequences (bins, sources, frames). Reference: dsp/activity.py.
#include "products.hpp"

namespace {

void read_bin(const float* values, Index f, Index count, Rows& rows) {
    for (Index n = 0; n < count; ++n) rows.read(n, values + (f * count + n) * rows.frames);
}

// Fills `sum` with the sum of the rows, kept above `floor` times its mean.
void floored_sum(const Rows& rows, Index count, float floor, float* sum) {
    const Index width = rows.width;
    const float* const values = rows[0];
    for (Index t = 0; t < width; t += LANES) {
        Floats all = {};
        for (Index n = 0; n < count; ++n) all += load(values + n * width + t);
        store(sum + t, all);
    }
    const Floats least = Floats{} + std::max(floor * sum_of(sum, width) / rows.frames, 1e-30f);
    for (Index t = 0; t < width; t += LANES) store(sum + t, larger(load(sum + t), least));
}

void centre(float* row, Index frames) {
    const Index width = padded(frames);
    const float mean = sum_of(row, width) / frames;
    for (Index t = 0; t < width; t += LANES) store(row + t, load(row + t) - mean);
    clear_padding(row, frames);
}

float squared_length(const float* row, Index width) {
    Floats sums[4] = {};
    in_groups<4>(width / LANES, [&](auto count, Index vector) {
        repeat(count, [&](Index v) { sums[v] += load(row + (vector + v) * LANES) * load(row + (vector + v) * LANES); });
    });
    return total((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

void write_scaled(const float* row, Index frames, float gain, float* __restrict target) {
    for (Index t = 0; t < frames; ++t) target[t] = row[t] * gain;
}

}  // namespace

// `products` (bins, lefts, rights): the dot products of the rows of left[index[f]] with those of right[f].
KERNEL void row_products(const float* left, const Index* index, Index lefts, const float* right, Index rights, Index bins,
                         Index frames, float* products) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Rows a(lefts, frames), b(rights, frames);
        for (Index f = first; f < last; ++f) {
            if (f == first || index[f] != index[f - 1]) read_bin(left, index[f], lefts, a);
            read_bin(right, f, rights, b);
            dot_products(a[0], lefts, b[0], rights, a.width, products + f * lefts * rights);
        }
    });
}

// `sums` (runs, sources, frames): `values`, permuted by `order`, summed over each run of bins between two `edges`.
KERNEL void pool_rows(const float* values, const Index* order, Index sources, Index frames, const Index* edges, Index runs,
                      float* sums) {
    // Runs differ in length, so each goes to the chunk that holds its first bin.
    over_bins(edges[runs], [=](Index first, Index last, Index) {
        for (Index run = std::lower_bound(edges, edges + runs, first) - edges; run < runs && edges[run] < last; ++run)
            for (Index f = edges[run]; f < edges[run + 1]; ++f)
                for (Index n = 0; n < sources; ++n) {
                    const float* const row = values + (f * sources + order[f * sources + n]) * frames;
                    float* __restrict sum = sums + (run * sources + n) * frames;
                    for (Index t = 0; t < frames; ++t) sum[t] += row[t];
                }
    });
}

// With `as_shares`, each point is first divided by its sum over the sources.
KERNEL void contrast_rows(const float* values, Index bins, Index sources, Index frames, Index as_shares, double floor,
                          float* contrasts) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Rows rows(sources, frames), sum(1, frames);
        const Index width = rows.width;
        float *const x = rows[0], *const all = sum[0];
        for (Index f = first; f < last; ++f) {
            read_bin(values, f, sources, rows);
            if (as_shares) floored_sum(rows, sources, floor, all);
            for (Index t = 0; t < width; t += LANES) {
                const Floats gain = as_shares ? 1.0f / load(all + t) : Floats{} + 1.0f;
                Floats mean = {};
                for (Index n = 0; n < sources; ++n) mean += load(x + n * width + t);
                mean /= float(sources);
                for (Index n = 0; n < sources; ++n) store(x + n * width + t, (load(x + n * width + t) - mean) * gain);
            }
            for (Index n = 0; n < sources; ++n) centre(rows[n], frames);
            const float gain = 1 / (std::sqrt(squared_length(x, sources * width) / sources) + float(floor));
            for (Index n = 0; n < sources; ++n) write_scaled(rows[n], frames, gain, contrasts + (f * sources + n) * frames);
        }
    });
}

// The emphasis is `quarters` / 4.
KERNEL void emphasise_shares(const float* power, Index bins, Index sources, Index frames, Index quarters, double floor,
                             float* shares) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Rows rows(sources, frames), sum(1, frames);
        const Index width = rows.width;
        float *const x = rows[0], *const all = sum[0];
        for (Index f = first; f < last; ++f) {
            read_bin(power, f, sources, rows);
            floored_sum(rows, sources, floor, all);
            for (Index t = 0; t < width; t += LANES) {
                const Floats whole = load(all + t), mean = whole / float(sources);
                Floats gain = 1.0f / whole;
                for (Index quarter = 0; quarter < quarters; ++quarter) gain *= root(root(whole));
                for (Index n = 0; n < sources; ++n) store(x + n * width + t, (load(x + n * width + t) - mean) * gain);
            }
            for (Index n = 0; n < sources; ++n) {
                const float least = 1e-5f * std::abs(rows[n][0]) + float(floor);
                clear_padding(rows[n], frames), centre(rows[n], frames);
                const float length = std::sqrt(squared_length(rows[n], width));
                write_scaled(rows[n], frames, length > least ? 1 / length : 0, shares + (f * sources + n) * frames);
            }
        }
    });
}
