// The map: one layer of values as an image, with the outline, path, samples and findings over it.

const MARGIN = { left: 76, right: 104, top: 10, bottom: 42 };
const MOST_SEGMENTS = 5000; // a longer path is a solid sheet, and slow; zooming in shows the rest

class MapView {
  // `onPoint` is called with the x, y under the pointer and the value there, or with nothing.
  constructor(canvas, onPoint) {
    this.canvas = canvas;
    this.zoom = { factor: 1, x: 0.5, y: 0.5 };
    canvas.onpointerleave = () => onPoint();
    canvas.onpointermove = (event) => {
      if (!this.scene) return;
      if (event.buttons) {
        this.zoom.x -= event.movementX / this.box.width / this.zoom.factor;
        this.zoom.y += event.movementY / this.box.height / this.zoom.factor;
        this.redraw();
      }
      const [x, y] = this.pointAt(event);
      onPoint(x, y, this.valueAt(x, y));
    };
    canvas.ondblclick = () => {
      this.zoom.factor = 1;
      this.redraw();
    };
    canvas.addEventListener("wheel", (event) => {
      if (!this.scene || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      const factor = Math.min(Math.max(this.zoom.factor * Math.exp(-event.deltaY / 300), 1), 200);
      const kept = this.zoom.factor / factor;
      const [x, y] = this.pointAt(event).map((value, axis) => value / this.scene.extent[axis]);
      this.zoom = { factor, x: x + (this.zoom.x - x) * kept, y: y + (this.zoom.y - y) * kept };
      this.redraw();
    }, { passive: false });
  }

  show(scene) {
    const old = this.scene;
    this.scene = scene;
    if (scene.values !== old?.values || scene.z !== old?.z) this.paint();
    this.redraw();
  }

  redraw() {
    if (this.waiting || !this.scene) return;
    this.waiting = requestAnimationFrame(() => {
      this.waiting = 0;
      this.draw();
    });
  }

  pointAt({ offsetX, offsetY }) {
    return [
      this.xs[0] + (offsetX - this.box.left) / this.scale[0],
      this.ys[1] - (offsetY - this.box.top) / this.scale[1],
    ];
  }

  cell(value, axis) {
    const { origin, pitch } = this.scene.grid;
    return Math.round((value - origin[axis]) / pitch[axis]);
  }

  valueAt(x, y) {
    const [width, height] = this.scene.grid.counts, column = this.cell(x, 0), row = this.cell(y, 1);
    const inside = column >= 0 && column < width && row >= 0 && row < height;
    return inside ? this.plane[row * width + column] : NaN;
  }

  colour(value) {
    const share = this.scene.labels
      ? (Math.abs(value) * 0.618034) % 1 // neighbouring labels get colours far apart
      : (value - this.range[0]) / (this.range[1] - this.range[0]);
    return this.scene.palette[Math.round(255 * share)];
  }

  paint() {
    const { values, grid, z } = this.scene, [width, height, depth] = grid.counts;
    const level = depth ? Math.min(Math.max(this.cell(z, 2), 0), depth - 1) : 0;
    this.plane = values.subarray(level * width * height, (level + 1) * width * height);
    this.range = span(values);
    this.image = Object.assign(document.createElement("canvas"), { width, height });
    const pixels = new ImageData(width, height), colours = new Uint32Array(pixels.data.buffer);
    this.plane.forEach((value, i) => (colours[i] = Number.isNaN(value) ? 0 : this.colour(value)));
    this.image.getContext("2d").putImageData(pixels, 0, 0);
  }

  layOut() {
    const { extent } = this.scene, room = this.canvas.clientWidth - MARGIN.left - MARGIN.right;
    const shape = Math.min(Math.max(extent[1] / extent[0], 1 / 8), 8);
    const height = Math.round(Math.min(room * shape, 640)), width = Math.round(height / shape);
    this.canvas.style.height = `${height + MARGIN.top + MARGIN.bottom}px`;
    this.box = { left: MARGIN.left, top: MARGIN.top, width, height };
    const half = 0.5 / this.zoom.factor;
    [this.xs, this.ys] = ["x", "y"].map((name, axis) => {
      const centre = (this.zoom[name] = Math.min(Math.max(this.zoom[name], half), 1 - half));
      return [(centre - 1.02 * half) * extent[axis], (centre + 1.02 * half) * extent[axis]];
    });
    this.scale = [width / (this.xs[1] - this.xs[0]), height / (this.ys[1] - this.ys[0])];
  }

  across(x) {
    return this.box.left + (x - this.xs[0]) * this.scale[0];
  }

  up(y) {
    return this.box.top + (this.ys[1] - y) * this.scale[1];
  }

  sees(x, y) {
    return x >= this.xs[0] && x <= this.xs[1] && y >= this.ys[0] && y <= this.ys[1];
  }

  draw() {
    this.layOut();
    const { scene, box } = this, { origin, pitch } = scene.grid, pen = freshPen(this.canvas);
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width, box.height);
    pen.clip();
    pen.save();
    pen.imageSmoothingEnabled = false;
    pen.translate(this.across(origin[0]), this.up(origin[1]));
    pen.scale(pitch[0] * this.scale[0], -pitch[1] * this.scale[1]);
    pen.drawImage(this.image, -0.5, -0.5);
    pen.restore();

    const crowd = scene.good.length / this.zoom.factor ** 2;
    const size = Math.min(Math.max(110 / Math.sqrt(crowd + 1), 1), 4);
    this.lines(pen, scene.outline, "#3d4856", 1, Infinity);
    for (const path of scene.paths) this.lines(pen, path, "#ffffffb0", Math.max(size / 3, 0.6), MOST_SEGMENTS);
    if (scene.positions) this.samples(pen, size);
    scene.findings.forEach((finding, i) => this.finding(pen, finding, i + 1));
    pen.restore();

    const [xs, ys] = [this.xs, this.ys].map((ends, axis) => ends.map((end) => end + scene.low[axis]));
    drawAxes(pen, box, xs, ys, withUnit("x", scene.lengthUnit), withUnit("y", scene.lengthUnit));
    if (!scene.labels) this.colourBar(pen);
    this.canvas.dataset.drawn = scene.good.length;
  }

  // The newest `most` of the segments that are in view.
  lines(pen, ends, colour, width, most) {
    pen.beginPath();
    for (let i = ends.length - 4; i >= 0 && most > 0; i -= 4) {
      if (most < Infinity && !this.sees(ends[i], ends[i + 1]) && !this.sees(ends[i + 2], ends[i + 3])) continue;
      pen.moveTo(this.across(ends[i]), this.up(ends[i + 1]));
      pen.lineTo(this.across(ends[i + 2]), this.up(ends[i + 3]));
      most--;
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  // Set pixel by pixel: a canvas call for each of 100,000 samples would take several frames.
  samples(pen, size) {
    const { positions, good, extent, z, slab } = this.scene, dim = extent.length;
    const { left, top, width, height } = this.box, pixels = new ImageData(width, height);
    const colours = new Uint32Array(pixels.data.buffer);
    const black = size > 1 ? 0xff000000 : 0x70000000, red = 0xff2020ff;
    for (let i = 0; i < good.length; i++) {
      const x = positions[dim * i], y = positions[dim * i + 1];
      if (!this.sees(x, y) || (dim === 3 && Math.abs(positions[3 * i + 2] - z) > slab)) continue;
      const side = Math.round(size) + (good[i] ? 0 : 2);
      const column = Math.round(this.across(x) - left - side / 2), row = Math.round(this.up(y) - top - side / 2);
      const from = Math.max(column, 0), to = Math.min(column + side, width);
      for (let r = Math.max(row, 0); r < Math.min(row + side, height); r++) {
        for (let c = from; c < to; c++) colours[r * width + c] = good[i] ? black : red;
      }
    }
    const dots = Object.assign(document.createElement("canvas"), { width, height });
    dots.getContext("2d").putImageData(pixels, 0, 0);
    pen.drawImage(dots, left, top);
  }

  finding(pen, { at, outline }, label) {
    if (outline) this.lines(pen, unpack(outline, Float32Array), "#ff3b24", 2, Infinity);
    const x = this.across(at[0]), y = this.up(at[1]);
    pen.beginPath();
    pen.arc(x, y, 9, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: "#ff3b24", lineWidth: 1.5 }).fill();
    pen.stroke();
    Object.assign(pen, { fillStyle: "#1c2430", textAlign: "center" }).fillText(label, x, y + 1);
  }

  colourBar(pen) {
    const { top, height } = this.box, left = this.box.left + this.box.width + 14, [low, high] = this.range;
    const strip = Object.assign(document.createElement("canvas"), { width: 1, height: 256 });
    const downwards = new Uint8ClampedArray(this.scene.palette.slice().reverse().buffer);
    strip.getContext("2d").putImageData(new ImageData(downwards, 1), 0, 0);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(strip, left, top, 14, height);
    pen.textAlign = "left";
    for (const [value, text] of ticks(low, high, height / 45)) {
      const y = top + (height * (high - value)) / (high - low);
      pen.fillRect(left + 14, y, 4, 1);
      pen.fillText(text, left + 21, y);
    }
    uprightText(pen, this.scene.name, left + 80, top + height / 2);
  }
}
