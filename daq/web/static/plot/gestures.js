// Mouse, touch and keys, as zooms, pans and taps. A plain wheel or an upright swipe still scrolls the page.

const TAP_PIXELS = 5;

/** `plot` has zoom(factor, pixel), pan(pixels), reset(), tap(x, y, byTouch) and hover(x, y). */
export function attachGestures(canvas, plot) {
  const pointers = new Map();
  let travelled = 0;
  const place = (event) => {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event)[0]);
    travelled = pointers.size > 1 ? Infinity : 0;
  });

  canvas.addEventListener("pointermove", (event) => {
    const [x, y] = place(event);
    if (!pointers.has(event.pointerId)) return plot.hover(x, y);
    const before = pointers.get(event.pointerId);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    pointers.set(event.pointerId, x);
    travelled += Math.abs(x - before);
    if (other !== undefined) {
      plot.zoom(Math.max(20, Math.abs(x - other)) / Math.max(20, Math.abs(before - other)), other);
    } else if (travelled > TAP_PIXELS) plot.pan(x - before);
  });

  canvas.addEventListener("pointerup", (event) => {
    const tapped = pointers.delete(event.pointerId) && travelled <= TAP_PIXELS;
    if (tapped) plot.tap(...place(event), event.pointerType === "touch");
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || plot.hover());
  canvas.addEventListener("blur", () => plot.hover());

  const onWheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    plot.zoom(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), place(event)[0]);
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });

  const keys = {
    "+": () => plot.zoom(1.5),
    "=": () => plot.zoom(1.5),
    "-": () => plot.zoom(1 / 1.5),
    0: () => plot.reset(),
    ArrowLeft: () => plot.pan(60),
    ArrowRight: () => plot.pan(-60),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}
