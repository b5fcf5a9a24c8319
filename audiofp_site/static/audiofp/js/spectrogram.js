// The live spectrogram: new sound enters at the right, and low notes are at the bottom.

const LOW_HZ = 150;
const HIGH_HZ = 5000;
const PIXELS_PER_SECOND = 110;
const RANGE_DB = 38;
// Music is weaker the higher it goes, and would otherwise fill only the bottom.
const TILT_DB_PER_OCTAVE = 3;
const QUIETEST_TOP_DB = -65;

/** Draws until the returned function is called. `onLoudness` gets 0 to 1 with every frame. */
export function drawSpectrogram(canvas, analyser, onLoudness) {
  const { width, height } = canvas;
  const pen = canvas.getContext("2d");
  const colour = getComputedStyle(canvas).color;
  const levels = new Float32Array(analyser.frequencyBinCount);
  const binHz = analyser.context.sampleRate / analyser.fftSize;
  const bins = Array.from({ length: height }, (_, y) =>
    Math.round((HIGH_HZ * (LOW_HZ / HIGH_HZ) ** (y / height)) / binHz),
  );
  // For people who want less motion, the picture stands still and is overwritten from the left.
  const scrolls = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  const started = performance.now();
  let drawn = 0;
  let topDb = QUIETEST_TOP_DB;
  let frame;

  function draw() {
    frame = requestAnimationFrame(draw);
    const step = Math.floor(((performance.now() - started) / 1000) * PIXELS_PER_SECOND) - drawn;
    if (step < 1) return;
    analyser.getFloatFrequencyData(levels);
    const column = bins.map((bin) => levels[bin] + TILT_DB_PER_OCTAVE * Math.log2((bin * binHz) / LOW_HZ));
    const loudestDb = Math.max(...column);
    // With gain control off, levels differ widely between rooms: the scale follows the loudest.
    topDb = Math.max(loudestDb, topDb - 0.03 * step, QUIETEST_TOP_DB);
    const strength = (db) => Math.max(1 + (db - topDb) / RANGE_DB, 0) ** 1.6;

    const x = scrolls ? width - step : drawn % width;
    if (scrolls) {
      pen.globalAlpha = 1;
      pen.globalCompositeOperation = "copy";
      pen.drawImage(canvas, -step, 0);
      pen.globalCompositeOperation = "source-over";
      onLoudness(strength(loudestDb));
    }
    pen.clearRect(x, 0, step, height);
    pen.fillStyle = colour;
    column.forEach((db, y) => {
      pen.globalAlpha = strength(db);
      pen.fillRect(x, y, step, 1);
    });
    drawn += step;
  }

  pen.clearRect(0, 0, width, height);
  draw();
  return () => {
    cancelAnimationFrame(frame);
    onLoudness(0);
  };
}
