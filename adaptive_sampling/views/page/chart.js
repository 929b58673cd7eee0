// A line chart. Returns the function that turns a pointer's x into a value on the x axis.

function drawChart(canvas, { x, y, xName, yName, fromZero, marked }) {
  const pen = freshPen(canvas);
  const box = { left: 64, top: 8, width: canvas.clientWidth - 80, height: canvas.clientHeight - 50 };
  const xs = span(fromZero ? [0, ...x] : x), ys = span(fromZero ? [0, ...y] : y);
  ys[1] += (ys[1] - ys[0]) / 20;
  const across = (value) => box.left + (box.width * (value - xs[0])) / (xs[1] - xs[0]);
  const up = (value) => box.top + (box.height * (ys[1] - value)) / (ys[1] - ys[0]);
  drawAxes(pen, box, xs, ys, xName, yName);
  if (marked !== undefined) {
    pen.fillStyle = "#e0452f";
    pen.fillRect(across(marked) - 1, box.top, 2, box.height);
  }
  pen.strokeStyle = pen.fillStyle = "#1f5fa8";
  pen.lineWidth = 1.5;
  pen.lineJoin = "round";
  pen.beginPath();
  x.forEach((value, i) => pen.lineTo(across(value), up(y[i])));
  pen.stroke();
  if (x.length < 40) x.forEach((value, i) => pen.fillRect(across(value) - 2, up(y[i]) - 2, 4, 4));
  return (pixel) => xs[0] + ((pixel - box.left) / box.width) * (xs[1] - xs[0]);
}
