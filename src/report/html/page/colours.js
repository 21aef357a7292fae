// Colours that stay apart under each kind of colour blindness. Both scales grow steadily darker, so
// lightness alone tells their values.

/** Okabe and Ito's set, less the yellow, which is lost on white. */
export const DISTINCT = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#000000", "#56b4e9", "#d55e00"];

/** Viridis, from its light end. */
export const ROUTER_SCALE = ["#fde725", "#5ec962", "#21918c", "#3b528b", "#440154"];
export const LINK_SCALE = ["#c3ccd6", "#6f9bc4", "#08306b"];

/** @param {string[]} scale @param {number} share */
export function shade(scale, share) {
  const position = Math.max(0, Math.min(1, share)) * (scale.length - 1);
  const below = Math.min(Math.floor(position), scale.length - 2);
  const channel = (/** @type {number} */ offset) => {
    const [from, to] = [below, below + 1].map((stop) => parseInt(scale[stop].slice(offset, offset + 2), 16));
    return Math.round(from + (to - from) * (position - below));
  };
  return `rgb(${[1, 3, 5].map(channel).join(",")})`;
}
