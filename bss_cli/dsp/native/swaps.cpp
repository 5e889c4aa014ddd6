// The search for the set of segments whose swap loses least. Reference: nn/swaps.py.
#include <limits>

#include "support.hpp"

// `bonds` is (count, count). Fills `found` with the start and the stop of the weakest run, and `loss` with its loss.
KERNEL void weakest_run(const double* bonds, Index count, Index* found, double* loss) {
    const Index side = count + 1;
    std::vector<double> sums(side * side), columns(count);
    for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < count; ++j) columns[j] += bonds[i * count + j];
        double sum = 0;
        for (Index j = 0; j < count; ++j) sums[(i + 1) * side + j + 1] = sum += columns[j];
    }
    const double* const whole = &sums[count * side];
    std::vector<double> ending(side);
    for (Index j = 0; j < side; ++j) ending[j] = whole[j] - sums[j * side + j];
    double least = 0;
    found[0] = found[1] = 0;
    for (Index start = 0; start < side; ++start) {
        const double starting = whole[start] + sums[start * side + start];
        for (Index stop = start; stop < side; ++stop)
            if (const double lost = 2 * sums[start * side + stop] + ending[stop] - starting; lost < least)
                least = lost, found[0] = start, found[1] = stop;
    }
    *loss = least;
}

// Fills `members` and `losses`, both (size, count): each segment gathers those most attached to it, one by one.
KERNEL void gather_groups(const double* bonds, const double* totals, const double* scales, Index count, Index size,
                          Index* members, double* losses) {
    over_bins(count, [=](Index first, Index last, Index) {
        std::vector<double> attachment(count);
        for (Index seed = first; seed < last; ++seed) {
            std::fill(attachment.begin(), attachment.end(), 0);
            double loss = 0;
            for (Index place = 0, joining = seed; place < size; ++place) {
                members[place * count + seed] = joining;
                losses[place * count + seed] = loss += totals[joining] - 2 * attachment[joining];
                for (Index j = 0; j < count; ++j) attachment[j] += bonds[joining * count + j];
                double best = attachment[joining] = -std::numeric_limits<double>::infinity();
                for (Index j = 0; j < count; ++j)
                    if (const double pull = attachment[j] * scales[j]; pull > best) best = pull, joining = j;
            }
        }
    });
}

// `bonds` (count, count) between two sources, whose rows and columns of `table` (side, side) are `one` and `other`.
KERNEL void pair_bonds(const double* table, Index side, const Index* one, const Index* other, Index count, double* bonds) {
    for (Index i = 0; i < count; ++i) {
        const double *a = table + one[i] * side, *b = table + other[i] * side;
        for (Index j = 0; j < count; ++j) bonds[i * count + j] = (a[one[j]] - b[one[j]]) - (a[other[j]] - b[other[j]]);
    }
}
