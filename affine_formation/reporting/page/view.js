// An orthographic camera on a canvas, which frames the `box` of a room. The report and the console share it.
"use strict";
function orthographicView(canvas, [low, high]) {
  const pen = canvas.getContext("2d"), camera = { turn: 0, tilt: 0, zoom: 1, pan: [0, 0] };
  const size = Math.max(high[0] - low[0], high[1] - low[1]), decade = 10 ** Math.floor(Math.log10(size / 4));
  const gridStep = decade * [1, 2, 5].find((factor) => size / (decade * factor) <= 14);
  const middle = low.map((edge, k) => (edge + high[k]) / 2);
  let axes, center;

  const view = {
    pen, camera, gridStep, scale: 1,
    fromAbove: () => camera.tilt > Math.PI / 2 - 0.01,

    look(turn, tilt, zoom = 1) {
      Object.assign(camera, { turn, tilt, zoom, pan: [0, 0] });
    },

    // Clears the canvas, and applies the camera. Call it before anything is drawn.
    aim() {
      const width = canvas.clientWidth, height = canvas.clientHeight, ratio = window.devicePixelRatio;
      [canvas.width, canvas.height] = [width * ratio, height * ratio];
      pen.scale(ratio, ratio);
      const c = Math.cos(camera.turn), s = Math.sin(camera.turn), up = Math.sin(camera.tilt), level = Math.cos(camera.tilt);
      axes = [[c, -s, 0], [s * up, c * up, level], [s * level, c * level, -up]];
      const extent = (axis) => axis.reduce((sum, part, k) => sum + Math.abs(part) * (high[k] - low[k]), 0);
      view.scale = camera.zoom * Math.min((width - 40) / extent(axes[0]), (height - 40) / extent(axes[1]));
      center = [width / 2 + camera.pan[0], height / 2 + camera.pan[1]];
    },

    // The pixel of a point, and its depth in meters.
    project(point) {
      const [right, upward, depth] = axes.map((axis) => axis.reduce((sum, part, k) => sum + part * (point[k] - middle[k]), 0));
      return [center[0] + view.scale * right, center[1] - view.scale * upward, depth];
    },

    // The x and y on the floor under a pixel, or null if the camera is too low to tell.
    onFloor(x, y) {
      const up = Math.sin(camera.tilt), right = (x - center[0]) / view.scale;
      const away = ((center[1] - y) / view.scale - axes[1][2] * (low[2] - middle[2])) / up;
      const [c, minusS] = axes[0];
      return up < 0.2 ? null : [middle[0] + c * right - minusS * away, middle[1] + minusS * right + c * away];
    },

    // Each line is a list of points. A point that was not seen is NaN, and breaks its line.
    trace(lines, stroke, width = 1, fill = null) {
      pen.beginPath();
      for (const line of lines) {
        let joined = false;
        for (const point of line) {
          const seen = !Number.isNaN(point[0]);
          if (seen) pen[joined ? "lineTo" : "moveTo"](...view.project(point).slice(0, 2));
          joined = seen;
        }
      }
      if (fill) { pen.fillStyle = fill; pen.fill("evenodd"); }
      [pen.strokeStyle, pen.lineWidth] = [stroke, width];
      pen.stroke();
    },

    drawScale(color) {
      const right = canvas.clientWidth - 16, foot = canvas.clientHeight - 14;
      pen.fillStyle = color;
      pen.fillRect(right - gridStep * view.scale, foot, gridStep * view.scale, 2);
      [pen.font, pen.textAlign] = ["12px system-ui, sans-serif", "right"];
      pen.fillText(`${+gridStep.toPrecision(1)} m`, right, foot - 5);
    },

    // A drag turns the camera, and with Shift it pans. The wheel zooms, with Ctrl if the page has to scroll.
    follow(draw, { wheelZooms = false } = {}) {
      canvas.onpointermove = (event) => {
        view.pointer = [event.offsetX, event.offsetY];
        if (event.buttons && event.shiftKey) {
          camera.pan = [camera.pan[0] + event.movementX, camera.pan[1] + event.movementY];
        } else if (event.buttons) {
          camera.turn += event.movementX / 150;
          camera.tilt = Math.min(Math.max(camera.tilt + event.movementY / 150, 0), Math.PI / 2);
        }
        draw();
      };
      canvas.onwheel = (event) => {
        if (!event.ctrlKey && !wheelZooms) return;
        event.preventDefault();
        const factor = Math.min(Math.max(Math.exp(-event.deltaY / 300), 0.5 / camera.zoom), 50 / camera.zoom);
        const anchor = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
        camera.zoom *= factor;
        camera.pan = camera.pan.map((pan, k) => anchor[k] + (pan - anchor[k]) * factor);
        draw();
      };
    },
  };
  return view;
}
