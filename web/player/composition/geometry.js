// How much of a rectangle is visible. Pure: no DOM, network or clock.

/** @typedef {{ left: number, top: number, right: number, bottom: number }} Box */

/**
 * From 0 to 1. What lies outside `bounds` counts as covered.
 * @param {Box} box
 * @param {Box[]} covers
 * @param {Box} bounds
 */
export function visibleFraction(box, covers, bounds) {
  /** The edges of all of them cut the box into cells, each of which is covered wholly or not at all. */
  const strips = (/** @type {keyof Box} */ low, /** @type {keyof Box} */ high) => {
    const edges = [box, bounds, ...covers].flatMap((other) => [other[low], other[high]]);
    const cuts = [...new Set(edges)].filter((edge) => box[low] <= edge && edge <= box[high]).sort((a, b) => a - b);
    return cuts.slice(1).map((edge, index) => ({ middle: (edge + cuts[index]) / 2, size: edge - cuts[index] }));
  };
  const rows = strips("top", "bottom");
  let visibleArea = 0;
  let totalArea = 0;
  for (const column of strips("left", "right")) {
    for (const row of rows) {
      const containsCell = (/** @type {Box} */ { left, right, top, bottom }) =>
        left < column.middle && column.middle < right && top < row.middle && row.middle < bottom;
      totalArea += column.size * row.size;
      if (containsCell(bounds) && !covers.some(containsCell)) visibleArea += column.size * row.size;
    }
  }
  return totalArea > 0 ? visibleArea / totalArea : 1;
}
