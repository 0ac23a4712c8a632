/* Read the file that binary.py writes. Every size and index in it is checked before it is used. */
#include "gridgen_internal.h"
#include "gridgen_reader.h"

enum { FORMAT = 2, MAX_POWER = 4096 };

static void indices_below(reader *in, const int32_t *indices, int64_t count, int64_t limit) {
    for (int64_t i = 0; i < count && in->sound; i++) require(in, indices[i] >= 0 && indices[i] < limit);
}

/* The last of count offsets, which must rise from 0. */
static int64_t last_offset(reader *in, const int64_t *offsets, int64_t count) {
    if (!require(in, count > 0) || !require(in, offsets[0] == 0)) return 0;
    for (int64_t i = 1; i < count; i++) require(in, offsets[i] >= offsets[i - 1]);
    return in->sound ? offsets[count - 1] : 0;
}

/* Register code, with so many steps. */
static const int64_t *read_code(reader *in, int64_t registers, int64_t *steps) {
    const int64_t *code = array(in, ANY, 4 * WORD);
    *steps = in->rows;
    for (int k = 0; k < 4 && in->sound; k++) within(in, code + k, *steps, 4, 0, k ? registers : ASIN + 1);
    return code;
}

static const int64_t *read_patches(reader *in, int64_t axes, int64_t registers, int64_t *count) {
    const int64_t *patches = array(in, ANY, 3 * axes * WORD);
    *count = in->rows;
    for (int k = 0; k < 3 && in->sound; k++) within(in, patches + k, *count * axes, 3, 0, k < 2 ? registers : 4);
    return patches;
}

static void read_chart(reader *in, gridgen_grid *grid) {
    chart *map = &grid->chart;
    const int64_t inputs = grid->axes + 2 * grid->variables;
    int64_t steps;
    map->registers = array(in, ANY, sizeof(quad));
    map->register_count = in->rows;
    require(in, map->register_count >= grid->axes);
    map->code = read_code(in, map->register_count, &steps);
    map->sections = array(in, SECTIONS + 1, WORD);
    require(in, last_offset(in, map->sections, in->rows) == steps);
    map->inputs = array(in, inputs, INPUT_COLUMNS * WORD);
    for (int k = 0; k < IS_READ && in->sound; k++)
        within(in, map->inputs + k, inputs, INPUT_COLUMNS, 0, map->register_count);
    map->generators = array(in, ANY, WORD);
    grid->generators = in->rows;
    if (require(in, grid->generators >= grid->axes && grid->generators <= MAX_GENERATORS))
        within(in, map->generators, grid->generators, 1, 0, map->register_count);
    map->patches = read_patches(in, grid->axes, map->register_count, &map->patch_count);
}

static void read_common(reader *in, gridgen_grid *grid) {
    const int64_t *shape = array(in, 5, WORD);
    if (!within(in, shape, 4, 1, 1, INT32_MAX / 64) || !require(in, shape[2] <= MAX_AXES)) return;
    grid->kind = shape[0], grid->variables = shape[1], grid->axes = shape[2], grid->columns = shape[3];
    grid->adaptive.nodes = shape[4];
    grid->names = names(in, grid->variables + grid->axes + grid->columns);
    grid->labels = array(in, grid->columns, 2 * WORD);
    if (grid->format > 1) {
        read_chart(in, grid);
    } else {
        grid->generators = grid->axes;
        grid->matrix = array(in, 2 * grid->variables, (grid->axes + 1) * WORD);
        grid->inverse = array(in, grid->axes, 2 * grid->variables * WORD);
    }
    grid->surface_first = array(in, ANY, WORD);
    grid->surfaces = in->rows - 1;
    int64_t terms = last_offset(in, grid->surface_first, in->rows);
    grid->surface_coefficient = array(in, terms, WORD);
    grid->surface_power = array(in, terms, grid->generators * WORD);
    if (in->sound) within(in, grid->surface_power, terms * grid->generators, 1, 0, MAX_POWER);
}

static void read_tensor(reader *in, gridgen_grid *grid) {
    lattice *tensor = &grid->tensor;
    int64_t nodes = 1, listed = 0;
    tensor->axes = array(in, grid->axes, sizeof(lattice_axis));
    for (int64_t a = 0; a < grid->axes && in->sound; a++) {
        const lattice_axis *axis = &tensor->axes[a];
        require(in, axis->first == listed && axis->width >= 2 && axis->width <= 64);
        if (!require(in, axis->count >= 1 && axis->count <= (in->end - in->next) / nodes)) return;
        int64_t width = axis->whole && axis->count > axis->width ? axis->count : axis->width;
        tensor->widest = width > tensor->widest ? width : tensor->widest;
        nodes *= axis->count, listed += axis->count;
    }
    tensor->nodes = array(in, listed, WORD);
    tensor->state = array(in, nodes, 1);
    tensor->sides = array(in, nodes, grid->surfaces);
    tensor->values = array(in, nodes, 2 * grid->columns * WORD);
    tensor->errors = array(in, nodes, grid->columns * WORD);
}

static void read_series(reader *in, gridgen_grid *grid, int64_t tree_size) {
    atlas *map = &grid->adaptive;
    map->status = array(in, ANY, 1);
    int64_t cells = in->rows;
    for (int64_t node = 0; node < tree_size && in->sound; node++) {
        int64_t axis = map->branches[2 * node], child = map->branches[2 * node + 1];
        require(in, axis < 0 ? child < cells : axis < grid->axes && child > node && child < tree_size - 1);
    }
    map->side_count = grid->surfaces + (grid->format > 1 ? grid->axes : 0);
    map->sides = array(in, cells, map->side_count);
    map->errors = array(in, cells, grid->columns * WORD);
    map->lane = array(in, cells, 2 * grid->columns * (int64_t)sizeof(int32_t));
    map->first_group = array(in, cells + 1, WORD);
    int64_t groups = last_offset(in, map->first_group, in->rows);
    map->first_entry = array(in, ANY, WORD);
    require(in, in->rows - 1 == groups);
    int64_t entries = last_offset(in, map->first_entry, in->rows);
    map->term = array(in, entries, sizeof(int32_t));
    map->coefficient = array(in, entries, LANES * WORD);
    indices_below(in, map->term, entries, map->terms);
    for (int64_t cell = 0; cell < cells && in->sound; cell++) {
        int64_t lanes = LANES * (map->first_group[cell + 1] - map->first_group[cell]);
        indices_below(in, map->lane + cell * 2 * grid->columns, 2 * grid->columns, lanes);
        map->most_lanes = lanes > map->most_lanes ? lanes : map->most_lanes;
    }
}

static void read_adaptive(reader *in, gridgen_grid *grid) {
    atlas *map = &grid->adaptive;
    if (!require(in, map->nodes >= 2 && map->nodes <= 64 && grid->axes <= 4)) return;
    map->terms = 1;
    for (int64_t axis = 0; axis < grid->axes; axis++) map->terms *= map->nodes;
    map->patch_count = grid->chart.patch_count;
    if (grid->format < 2) {
        map->registers = array(in, ANY, WORD);
        map->register_count = in->rows;
        require(in, map->register_count >= grid->axes);
        map->code = read_code(in, map->register_count, &map->steps);
        map->patches = read_patches(in, grid->axes, map->register_count, &map->patch_count);
        map->spans = array(in, 4, 2 * WORD);
    }
    map->branches = array(in, ANY, 2 * WORD);
    int64_t tree_size = in->rows;
    require(in, tree_size >= map->patch_count);
    map->bounds = array(in, tree_size, 2 * grid->axes * WORD);
    read_series(in, grid, tree_size);
}

static int load(const char *path, gridgen_grid *grid) {
    reader in;
    const int code = read_file(path, "GRIDGENC", FORMAT, &grid->file, &in);
    if (code != GRIDGEN_OK) return code;
    grid->format = (int64_t)word_at(aligned(grid->file) + WORD);
    read_common(&in, grid);
    if (require(&in, grid->kind == TENSOR || grid->kind == ADAPTIVE))
        (grid->kind == TENSOR ? read_tensor : read_adaptive)(&in, grid);
    if (!require(&in, in.next == in.end)) return GRIDGEN_DAMAGED;
    return grid->names ? GRIDGEN_OK : GRIDGEN_NO_MEMORY;
}

int gridgen_open(const char *path, gridgen_grid **grid) {
    if (grid) *grid = NULL;
    if (!path || !grid) return GRIDGEN_BAD_ARGUMENT;
    gridgen_grid *opened = calloc(1, sizeof *opened);
    const int code = opened ? load(path, opened) : GRIDGEN_NO_MEMORY;
    if (code == GRIDGEN_OK)
        *grid = opened;
    else
        gridgen_close(opened);
    return code;
}

void gridgen_close(gridgen_grid *grid) {
    if (!grid) return;
    free(grid->names);
    free(grid->file);
    free(grid);
}
