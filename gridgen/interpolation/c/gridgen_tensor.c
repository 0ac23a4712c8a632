/* Tensor grids: a polynomial through a box of nodes around the point. This follows stencil.py. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gridgen_internal.h"

enum { CUT = 1, FAILED = 2, ACROSS = 4, BESIDE = 8 };
enum { SHORT = 8 };
enum { VALUE, HIGHEST, NEXT, SCALED, ROWS }; /* the rows of an axis's weights */
static const double SMOOTH = 1e-8, SAFETY = 5.0, SHORT_SHARE = 0.25, EPSILON = 0x1p-52;

typedef struct {
    int64_t begin[MAX_AXES], count[MAX_AXES];
} box;

typedef struct {
    const gridgen_grid *grid;
    box near, stencil;
    double reach[MAX_AXES];
    double *weights; /* [axis, ROWS, node] */
    double *sums;    /* [2 * axis + difference, then the values; 2 * column] */
    double *noise, *sizes;
    int8_t *sides;
} work;

static double *weights_of(const work *w, int64_t axis, int row) {
    return w->weights + (axis * ROWS + row) * w->grid->tensor.widest;
}

/* The two nodes around the point on each axis, or the one that it lies on. */
static int enclose(work *w, const double *x) {
    for (int64_t a = 0; a < w->grid->axes; a++) {
        const double *nodes = w->grid->tensor.nodes + w->grid->tensor.axes[a].first;
        int64_t low = 0, high = w->grid->tensor.axes[a].count - 1;
        if (x[a] < nodes[low] - ROUNDING * fabs(nodes[low])) return 0;
        if (x[a] > nodes[high] + ROUNDING * fabs(nodes[high])) return 0;
        while (high - low > 1) {
            const int64_t middle = (low + high) / 2;
            *(nodes[middle] <= x[a] ? &low : &high) = middle;
        }
        w->near.begin[a] = x[a] >= nodes[high] ? high : low;
        w->near.count[a] = nodes[low] < x[a] && x[a] < nodes[high] ? 2 : 1;
    }
    return 1;
}

static int64_t node_at(const work *w, const box *b, const int64_t *places) {
    int64_t node = 0;
    for (int64_t a = 0; a < w->grid->axes; a++) node = node * w->grid->tensor.axes[a].count + b->begin[a] + places[a];
    return node;
}

/* Move to the next node of a box; 0 after the last. */
static int advance(const work *w, const box *b, int64_t *places) {
    for (int64_t a = w->grid->axes - 1; a >= 0; a--) {
        if (++places[a] < b->count[a]) return 1;
        places[a] = 0;
    }
    return 0;
}

static int scan(const work *w, const box *b) {
    int64_t places[MAX_AXES] = {0};
    int found = 0;
    do {
        const int64_t node = node_at(w, b, places);
        const int8_t *sides = w->grid->tensor.sides + node * w->grid->surfaces;
        int across = 0;
        for (int64_t s = 0; s < w->grid->surfaces; s++) across |= sides[s] && sides[s] != w->sides[s];
        found |= w->grid->tensor.state[node] | (across ? ACROSS : BESIDE);
    } while (advance(w, b, places));
    return found;
}

/* Add slabs of nodes to the enclosing box, on the shorter side first. Returns what they hold. */
static int grow(work *w, int whole, int barred) {
    int met = 0;
    w->stencil = w->near;
    for (int grown = 1; grown;) {
        grown = 0;
        for (int64_t a = 0; a < w->grid->axes; a++) {
            const lattice_axis *axis = &w->grid->tensor.axes[a];
            const int64_t begin = w->stencil.begin[a], width = w->stencil.count[a];
            if (width == 1 || width >= (whole && axis->whole ? axis->count : axis->width)) continue;
            int below = 2 * (w->near.begin[a] - begin) <= width - 2;
            for (int tries = 0; tries < 2; tries++, below = !below) {
                box slab = w->stencil;
                slab.begin[a] = below ? begin - 1 : begin + width, slab.count[a] = 1;
                const int found = slab.begin[a] >= 0 && slab.begin[a] < axis->count ? scan(w, &slab) : CUT;
                if (found & barred) continue;
                w->stencil.begin[a] -= below, w->stencil.count[a]++, met |= found, grown = 1;
                break;
            }
        }
    }
    return met;
}

/* A long run of Chebyshev nodes is stable only if it is complete. */
static int is_whole(const work *w) {
    for (int64_t a = 0; a < w->grid->axes; a++) {
        const lattice_axis *axis = &w->grid->tensor.axes[a];
        if (axis->whole && w->stencil.count[a] != 1 && w->stencil.count[a] != axis->count) return 0;
    }
    return 1;
}

static void weigh(work *w, int64_t a, double x) {
    const lattice_axis *axis = &w->grid->tensor.axes[a];
    const double *nodes = w->grid->tensor.nodes + axis->first + w->stencil.begin[a];
    const int64_t count = w->stencil.count[a];
    double *value = weights_of(w, a, VALUE), *highest = weights_of(w, a, HIGHEST);
    double *next = weights_of(w, a, NEXT), *t = weights_of(w, a, SCALED), total = 0, inner = 1;
    if (count == 1) {
        value[0] = 1, highest[0] = next[0] = w->reach[a] = 0;
        return;
    }
    for (int64_t k = 0; k < count; k++) t[k] = axis->logarithmic ? log1p((nodes[k] - x) / x) : nodes[k] - x;
    const double scale = 4 / (t[count - 1] - t[0]);
    for (int64_t k = 0; k < count; k++) t[k] *= scale;
    for (int64_t k = 0; k < count; k++) {
        double numerator = 1, denominator = 1;
        for (int64_t j = 0; j < count; j++)
            if (j != k) numerator *= -t[j], denominator *= t[k] - t[j];
        value[k] = numerator / denominator, highest[k] = 1 / denominator;
        total += fabs(highest[k]);
        if (k > 0 && k < count - 1) inner *= fabs(t[k]);
    }
    for (int64_t k = 0; k < count; k++) {
        highest[k] /= total;
        next[k] = highest[k] * (t[k] - t[0] - 2) / 2 * (count <= SHORT ? SHORT_SHARE : 1);
    }
    w->reach[a] = SAFETY * total * inner * fmax(-t[0], t[count - 1]);
}

static void add(double *restrict total, double weight, const double *restrict row, int64_t count) {
    for (int64_t k = 0; k < count; k++) total[k] += weight * row[k];
}

static void contract(work *w) {
    const int64_t axes = w->grid->axes, columns = w->grid->columns, parts = 2 * columns;
    int64_t places[MAX_AXES] = {0};
    memset(w->sums, 0, (size_t)((2 * axes + 2) * parts) * sizeof(double)); /* with noise and sizes */
    do {
        const int64_t node = node_at(w, &w->stencil, places);
        const double *sample = w->grid->tensor.values + node * parts;
        double weight = 1;
        for (int64_t a = 0; a < axes; a++) {
            double others = 1;
            for (int64_t b = 0; b < axes; b++) others *= b == a ? 1 : weights_of(w, b, VALUE)[places[b]];
            add(w->sums + 2 * a * parts, others * weights_of(w, a, HIGHEST)[places[a]], sample, parts);
            add(w->sums + (2 * a + 1) * parts, others * weights_of(w, a, NEXT)[places[a]], sample, parts);
            weight *= weights_of(w, a, VALUE)[places[a]];
        }
        add(w->sums + 2 * axes * parts, weight, sample, parts);
        add(w->noise, fabs(weight), w->grid->tensor.errors + node * columns, columns);
        for (int64_t c = 0; c < columns; c++)
            w->sizes[c] += fabs(weight) * (fabs(sample[2 * c]) + fabs(sample[2 * c + 1]));
    } while (advance(w, &w->stencil, places));
}

/* Hand out the sums. Returns whether all values are smooth on the stencil. */
static int report(const work *w, double *values, double *errors) {
    const int64_t axes = w->grid->axes, parts = 2 * w->grid->columns;
    int smooth = 1;
    double rounding = 0;
    for (int64_t a = 0; a < axes; a++) rounding += EPSILON * (double)w->stencil.count[a];
    for (int64_t c = 0; c < w->grid->columns; c++) {
        const double noise = w->noise[c] + rounding * w->sizes[c], *sums = w->sums + 2 * c;
        double roughness = 0, estimate = 0;
        for (int64_t k = 0; k < 2 * axes; k++, sums += parts) {
            const double difference = fabs(sums[0]) + fabs(sums[1]);
            roughness += difference, estimate += w->reach[k / 2] * difference;
        }
        values[2 * c] = sums[0], values[2 * c + 1] = sums[1], errors[c] = noise + estimate;
        smooth &= !(roughness > SMOOTH * w->sizes[c] + 4 * (double)axes * noise);
    }
    return smooth;
}

static int at_point(work *w, const double *x, double *values, double *errors) {
    int first_attempt = 1;
    for (int64_t s = 0; s < w->grid->surfaces; s++) w->sides[s] = (int8_t)gridgen_side(w->grid, s, x);
    for (int64_t a = 0; a < w->grid->axes; a++) first_attempt &= !w->grid->tensor.axes[a].whole;
    if (!enclose(w, x)) return GRIDGEN_OUTSIDE_GRID;
    const int found = scan(w, &w->near);
    if (found & CUT || !(found & BESIDE)) return GRIDGEN_OUTSIDE_GRID;
    if (found & FAILED) return GRIDGEN_FAILED_SAMPLES;
    for (int attempt = first_attempt; attempt < (found & ACROSS ? 2 : 3); attempt++) {
        const int met = found | grow(w, attempt == 0, CUT | FAILED | (attempt == 2 ? ACROSS : 0));
        if (attempt == 0 && !is_whole(w)) continue;
        for (int64_t a = 0; a < w->grid->axes; a++) weigh(w, a, x[a]);
        contract(w);
        if (report(w, values, errors) || !(met & ACROSS)) return GRIDGEN_OK;
    }
    return GRIDGEN_OUTSIDE_GRID;
}

int gridgen_on_tensor(const gridgen_grid *grid, const double *x, double *values, double *errors) {
    const int64_t columns = grid->columns, weights = grid->axes * ROWS * grid->tensor.widest;
    const int64_t sums = (2 * grid->axes + 1) * 2 * columns;
    work w = {.grid = grid};
    w.weights = malloc((size_t)(weights + sums + 2 * columns) * sizeof(double) + (size_t)grid->surfaces);
    if (!w.weights) return GRIDGEN_NO_MEMORY;
    w.sums = w.weights + weights, w.noise = w.sums + sums, w.sizes = w.noise + columns;
    w.sides = (int8_t *)(w.sizes + columns);
    const int code = at_point(&w, x, values, errors);
    free(w.weights);
    return code;
}
