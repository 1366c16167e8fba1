// The surface on which the density has a given level. 3Dmol.js puts the vertices of its own such
// surfaces on the grid's nodes, which is too coarse for a peak that is two nodes wide.
"use strict";

/** The grid of page.py, with its `codes` unpacked. */
async function unpackDensity(grid) {
  const bytes = Uint8Array.from(atob(grid.codes), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const codes = new Uint8Array(grid.shape.reduce((a, b) => a * b));
  const reader = stream.getReader();
  for (let filled = 0, part; !(part = await reader.read()).done; filled += part.value.length) {
    codes.set(part.value, filled);
  }
  return { ...grid, codes };
}

/**
 * A mesh by the method of surface nets. Each cell that the surface crosses gets one vertex, at the
 * mean of the crossings of its edges, and each crossed edge joins the four cells around it.
 */
function levelSurface({ shape, origin, steps, ceiling, codes }, level) {
  const cut = 255 * Math.sqrt(level / ceiling);
  const strides = [shape[1] * shape[2], shape[2], 1];
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((corner) => [corner & 1, (corner >> 1) & 1, corner >> 2]);
  const offsets = corners.map(([i, j, k]) => i * strides[0] + j * strides[1] + k);
  const along = (amounts, start) => {
    const [x, y, z] = start.map((value, c) => amounts.reduce((sum, a, axis) => sum + a * steps[axis][c], value));
    return { x, y, z };
  };
  const mesh = { vertexArr: [], normalArr: [], faceArr: [] };
  const vertexOf = new Map();

  function addCell(cell, node) {
    const sum = [0, 0, 0], slope = [0, 0, 0];
    let crossings = 0;
    corners.forEach((place, corner) => place.forEach((isFar, axis) => {
      if (isFar) return;
      const near = codes[cell + offsets[corner]], far = codes[cell + offsets[corner] + strides[axis]];
      slope[axis] += near - far;
      if (near > cut === far > cut) return;
      place.forEach((value, c) => { sum[c] += value; });
      sum[axis] += (cut - near) / (far - near);
      crossings++;
    }));
    vertexOf.set(cell, mesh.vertexArr.length);
    mesh.vertexArr.push(along(node.map((value, axis) => value + sum[axis] / crossings), origin));
    const { x, y, z } = along(slope, [0, 0, 0]), length = Math.hypot(x, y, z) || 1;
    mesh.normalArr.push({ x: x / length, y: y / length, z: z / length });
    for (let axis = 0; axis < 3; axis++) {
      const [u, v] = [(axis + 1) % 3, (axis + 2) % 3], isInside = codes[cell] > cut;
      if (isInside === codes[cell + strides[axis]] > cut || !node[u] || !node[v]) continue;
      const ring = [0, strides[u], strides[u] + strides[v], strides[v]].map((back) => vertexOf.get(cell - back));
      const [a, b, c, d] = isInside ? ring : ring.reverse();
      mesh.faceArr.push(a, b, c, a, c, d);
    }
  }

  for (let i = 0; i < shape[0] - 1; i++) {
    for (let j = 0; j < shape[1] - 1; j++) {
      for (let k = 0, cell = i * strides[0] + j * strides[1]; k < shape[2] - 1; k++, cell++) {
        let inside = 0;
        for (let corner = 0; corner < 8; corner++) inside += codes[cell + offsets[corner]] > cut;
        if (inside % 8) addCell(cell, [i, j, k]);
      }
    }
  }
  return mesh;
}
