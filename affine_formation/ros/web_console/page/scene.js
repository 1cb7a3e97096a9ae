// Draws the room and the team as they are now. `scene` does not change, and `state` is the latest frame.
"use strict";
function liveScene(canvas, scene, state) {
  const INK = "#e8edf4", MUTED = "#93a1b5", BLUE = "#5aa9ff", GREEN = "#35d39e", AMBER = "#f5b942", RED = "#ff6b61";
  const FEW = 30, TRAIL_POINTS = 60, TRAIL_STEP = 0.03;
  const view = orthographicView(canvas, scene.box), { camera, pen, project, trace } = view;
  const [low, high] = scene.box, floor = low[2];
  let leaders, outside;
  const trails = scene.names.map(() => []);

  const colorOf = (drone) => (outside.has(drone) ? MUTED : leaders.has(drone) ? BLUE : GREEN);
  const below = ([x, y]) => [x, y, floor];
  const closed = (points) => [...points, points[0]];
  const circle = ([x, y, z], radius) =>
    Array.from({ length: 25 }, (_, k) => [x + radius * Math.cos(k * Math.PI / 12), y + radius * Math.sin(k * Math.PI / 12), z]);

  function label(text, point, color, lift) {
    const [x, y] = project(point);
    [pen.font, pen.textAlign, pen.fillStyle] = ["11px system-ui, sans-serif", "center", color];
    pen.fillText(text, x, y - lift);
  }

  function dashed(lines, color, width, pattern) {
    pen.setLineDash(pattern);
    trace(lines, color, width);
    pen.setLineDash([]);
  }

  function drawFloor() {
    const corners = [[low[0], low[1]], [high[0], low[1]], [high[0], high[1]], [low[0], high[1]]].map(below);
    const step = view.gridStep, lines = [];
    for (let x = Math.ceil(low[0] / step) * step; x < high[0]; x += step) lines.push([[x, low[1], floor], [x, high[1], floor]]);
    for (let y = Math.ceil(low[1] / step) * step; y < high[1]; y += step) lines.push([[low[0], y, floor], [high[0], y, floor]]);
    trace([closed(corners)], "#44546b", 1.5, "#1b2635");
    trace(lines, "#ffffff12");
    if (scene.names.length <= FEW) trace(scene.marks.map((mark) => circle(mark, 0.6 * scene.radius)), `${MUTED}77`);
    const inset = step / 4, origin = [low[0] + inset, low[1] + inset, floor];
    for (const axis of [0, 1]) {
      const along = (length) => origin.map((value, k) => value + (k === axis ? length : 0));
      trace([[origin, along(step / 2)]], `${MUTED}aa`, 1.5);
      label("xy"[axis], along(step / 2 + 10 / view.scale), MUTED, -4);
    }
  }

  // Walls are glass, so that they never hide a drone.
  function drawPrism(rings) {
    trace(rings.map(([bottom]) => bottom), "#8fa3bf", 1, "#6f84a388");
    for (const [bottom, top] of rings) {
      for (let k = 1; k < top.length; k++) {
        const facing = Math.abs(Math.cos(Math.atan2(top[k][1] - top[k - 1][1], top[k][0] - top[k - 1][0])));
        const side = closed([bottom[k - 1], bottom[k], top[k], top[k - 1]]);
        trace([side], top.length > 9 ? "#0000" : "#8fa3bf33", 1, `rgba(130, 155, 195, ${0.07 + 0.07 * facing})`);
      }
    }
    trace(rings.map(([, top]) => top), "#8fa3bf99", 1, "#8fa3bf33");
  }

  function drawBodies() {
    for (const [index, position] of Object.entries(state.bodies ?? {})) {
      const { name, radius } = scene.bodies[index];
      const foot = below(position), head = [position[0], position[1], Math.max(position[2], floor + 1)];
      trace([circle(foot, radius)], AMBER, 1.5, `${AMBER}33`);
      for (const share of [0.25, 0.5, 0.75]) trace([circle([foot[0], foot[1], floor + share * (head[2] - floor)], radius)], `${AMBER}22`, 1, `${AMBER}0c`);
      trace([circle(head, radius)], `${AMBER}aa`, 1, `${AMBER}22`);
      label(name, head, AMBER, -4);
    }
  }

  function drawPath() {
    const path = state.path ?? [], end = path[path.length - 1];
    if (path.length < 2 || state.status?.team.outcome) return;
    dashed([path], `${INK}aa`, 1.5, [6, 5]);
    trace([path.map(below)], `${INK}1c`, 3);
    trace([circle(below(end), 0.16)], INK, 1.5, `${INK}18`);
    trace([[below(end), end]], `${INK}66`);
  }

  function drawTeam(points, lost) {
    const few = points.length <= FEW, faulty = (drone) => lost.has(drone) || state.status?.drones[scene.names[drone]]?.fault;
    for (const face of state.graph?.faces ?? []) {
      const corners = closed(face).map((drone) => points[drone]);
      trace([corners.map(below)], "#0000", 1, "#00000040");
      trace([corners], `${BLUE}bb`, 1.5, `${BLUE}14`);
    }
    trace((state.graph?.edges ?? []).map((edge) => edge.map((drone) => points[drone])), few ? `${GREEN}55` : `${GREEN}22`);
    if (few) trace(points.map((point) => [point, below(point)]), `${MUTED}2a`);
    for (const drone of few ? points.keys() : leaders) {
      const trail = trails[drone], last = trail[trail.length - 1];
      if (!last || Math.hypot(...last.map((value, k) => value - points[drone][k])) > TRAIL_STEP) trail.push(points[drone]);
      if (trail.length > TRAIL_POINTS) trail.shift();
      for (const share of [0, 0.4, 0.7]) trace([trail.slice(Math.floor(share * trail.length))], `${colorOf(drone)}1a`, 2);
    }
    const arm = Math.max(scene.radius, 6 / view.scale) / 1.7;
    for (const drone of [...points.keys()].sort((a, b) => project(points[b])[2] - project(points[a])[2])) {
      const [x, y, z] = points[drone], color = faulty(drone) ? RED : colorOf(drone);
      const rotors = [[1, 1], [-1, -1], [1, -1], [-1, 1]].map(([dx, dy]) => [x + dx * arm, y + dy * arm, z]);
      if (few) {
        trace([circle(below([x, y]), scene.radius)], "#0000", 1, "#00000055");
        trace(rotors.map((rotor) => circle(rotor, 0.8 * arm)), color, 1.2, `${color}55`);
      }
      trace([rotors.slice(0, 2), rotors.slice(2)], few ? INK : color, 2);
      if ((few && scene.radius * view.scale > 4) || leaders.has(drone) || color === RED) label(scene.names[drone], [x, y, z], color, 2 * arm * view.scale + 3);
    }
  }

  function draw() {
    view.aim();
    [leaders, outside] = [new Set(state.graph?.leaders), new Set(state.graph?.outside)];
    drawFloor();
    scene.prisms.forEach(drawPrism);
    drawPath();
    drawBodies();
    drawTeam(state.positions ?? scene.marks, new Set(state.lost ?? scene.names.keys()));
    view.drawScale(MUTED);
  }

  // The longer side of the room runs along the longer side of the screen.
  function look(name) {
    const along = (canvas.clientWidth > canvas.clientHeight) === (high[0] - low[0] >= high[1] - low[1]) ? 0 : Math.PI / 2;
    view.look(...{ behind: [along + 0.35, 0.8], top: [along, Math.PI / 2], side: [0, 0.05] }[name]);
  }

  // The room's axis that points most nearly to the right of the screen, and the one that points away.
  function screenAxes() {
    const turn = Math.round(camera.turn / (Math.PI / 2)) * Math.PI / 2, c = Math.round(Math.cos(turn)), s = Math.round(Math.sin(turn));
    return [[c, -s], [s, c]];
  }

  return { view, draw, look, screenAxes };
}
