// What the charts and the constellations share.

const style = getComputedStyle(document.documentElement);

export const colour = Object.fromEntries(
  ["grid", "text", "dim", "signal", "good", "warning", "bad"].map((name) => [
    name,
    style.getPropertyValue(`--${name}`),
  ]),
);

export const rem = () => parseFloat(style.fontSize);

// A cleared pen that draws in CSS pixels, at the screen's own resolution.
export function penFor(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

export function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

export function stroke(pen, points, shade, width = 1) {
  trace(pen, points);
  Object.assign(pen, { strokeStyle: shade, lineWidth: width, lineJoin: "round", lineCap: "round" });
  pen.stroke();
}
