// Draws the flight under an orthographic camera. Seen from above, that is the plan of a planar team.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const flight = JSON.parse(byId("flight").textContent);
  const unpack = (text) => text && new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const [times, positions, closest, initial, maps, modes, strains, changes, formations, bodies] =
    ["times", "positions", "closest", "initial", "maps", "modes", "strains", "changes", "formations", "bodies"]
      .map((key) => unpack(flight[key]));
  const [low, high] = flight.box, count = flight.names.length;
  const graphs = [flight, ...flight.laterGraphs].map((graph) => ({ ...graph, leaders: new Set(graph.leaders), outside: new Set(graph.outside) }));
  let { leaders, faces, edges, outside, places } = graphs[0];
  const problems = flight.events.filter(([, level]) => level !== "info");
  const INK = "#1c2430", MUTED = "#6b7685", BLUE = "#1f62b8", GREEN = "#12886a", RED = "#c2362b", ORANGE = "#d55e00";
  const VIEWS = { top: [0, Math.PI / 2], side: [0, 0], front: [-Math.PI / 2, 0], solid: [0.5, 0.35] };
  const FEW = 30, TRAIL_SECONDS = 4, ALERT_SECONDS = 3;

  const canvas = byId("scene"), slider = byId("slider");
  const view = orthographicView(canvas, flight.box), { pen, camera, project, trace, fromAbove } = view;
  let playing = null;

  const at = (frame, drone) => positions.subarray(3 * (frame * count + drone), 3 * (frame * count + drone + 1));
  const seen = (point) => !Number.isNaN(point[0]);
  const share = (time) => Math.min(Math.max((time - flight.start) / (flight.end - flight.start || 1), 0), 1);
  const colorOf = (drone) => (outside.has(drone) ? MUTED : leaders.has(drone) ? BLUE : GREEN);

  // `changes` counts the changes of formation, with the share of the way in one that is under way.
  function placeOf(frame, drone) {
    const done = changes ? changes[frame] : 0;
    const [from, to] = [Math.floor(done), Math.ceil(done)].map((formation) => initial.subarray(3 * (count * formation + drone)));
    return [0, 1, 2].map((k) => from[k] + (done % 1) * (to[k] - from[k]));
  }

  function targetOf(frame, drone) {
    const map = maps.subarray(12 * frame), a = placeOf(frame, places[drone] ?? drone);
    return [0, 1, 2].map((k) => map[3 * k] * a[0] + map[3 * k + 1] * a[1] + map[3 * k + 2] * a[2] + map[9 + k]);
  }

  function drawRoom() {
    const size = Math.max(high[0] - low[0], high[1] - low[1]), step = view.gridStep, lines = [];
    const beyond = fromAbove() ? 2 * size : 0;
    const [west, south] = low.map((edge) => Math.floor((edge - beyond) / step) * step);
    const [east, north] = high.map((edge) => Math.ceil((edge + beyond) / step) * step);
    for (let k = 0; k <= 80; k++) {
      const x = Math.min(west + k * step, east), y = Math.min(south + k * step, north);
      lines.push([[x, south, low[2]], [x, north, low[2]]], [[west, y, low[2]], [east, y, low[2]]]);
    }
    trace(lines, "#e1e5eb");
    if (flight.arena && flight.arena[1][0] - flight.arena[0][0] < 100 * size) {
      const [[x0, y0, z], [x1, y1]] = flight.arena;
      trace([[[x0, y0, z], [x1, y0, z], [x1, y1, z], [x0, y1, z], [x0, y0, z]]], "#aab2be");
    }
    for (const rings of flight.prisms) {
      for (const end of [0, 1]) trace(rings.map((ring) => ring[end]), "#8b95a3", 0.6, "#8b95a333");
      for (const [bottom, top] of fromAbove() && flight.level ? [] : rings) {
        for (let k = 1; k < top.length; k++) trace([[bottom[k - 1], bottom[k], top[k], top[k - 1]]], "#8b95a366", 0.5, "#8b95a322");
      }
    }
    view.drawScale(MUTED);
  }

  // Each tracked body's name, radius, x, y, and gap to the nearest drone in flight.
  const bodiesAt = (frame) => (flight.tracked ?? []).map((body, k, all) => {
    const first = 3 * (frame * all.length + k);
    return [...body, ...bodies.subarray(first, first + 3)];
  });

  function drawBodies(frame) {
    for (const [name, radius, x, y] of bodiesAt(frame).filter((body) => !Number.isNaN(body[2]))) {
      const [foot, head] = [low[2], high[2]].map((z) =>
        Array.from({ length: 33 }, (_, k) => [x + radius * Math.cos(k * Math.PI / 16), y + radius * Math.sin(k * Math.PI / 16), z]));
      for (const ring of [foot, head]) trace([ring], ORANGE, 1, `${ORANGE}18`);
      trace(foot.map((point, k) => [point, head[k]]), `${ORANGE}44`);
      [pen.textAlign, pen.fillStyle] = ["center", INK];
      pen.fillText(name, ...project([x, y, high[2]]).slice(0, 2));
    }
  }

  function drawLinks(frame, points) {
    for (const face of faces) {
      const corners = [...face, face[0]].map((drone) => points[drone]);
      if (corners.every(seen)) trace([corners], `${BLUE}88`, 1, `${BLUE}10`);
    }
    trace(edges.map((edge) => edge.map((drone) => points[drone])), count > FEW ? `${MUTED}22` : `${MUTED}99`);
    const first = Math.max(0, frame - Math.round(TRAIL_SECONDS * flight.frames / (flight.end - flight.start || 1)));
    for (const drone of count > FEW ? leaders : points.keys()) {
      const trail = Array.from({ length: frame - first + 1 }, (_, k) => at(first + k, drone));
      trace([trail], `${colorOf(drone)}44`, 2);
    }
    if (!fromAbove() && count <= FEW) trace(points.map((p) => [p, [p[0], p[1], low[2]]]), `${MUTED}33`);
  }

  function drawDrones(frame, points, blamed) {
    const radius = Math.max(flight.radius * view.scale, 1.2), { pointer } = view;
    const drawn = [...points.keys()].filter((drone) => seen(points[drone])).map((drone) => [drone, ...project(points[drone])]);
    const distance = ([, x, y]) => (pointer ? Math.hypot(x - pointer[0], y - pointer[1]) : Infinity);
    const pointed = drawn.reduce((best, item) => (distance(item) < distance(best) ? item : best), drawn[0]);
    pen.textAlign = "left";
    for (const item of drawn.sort((a, b) => b[3] - a[3])) {
      const [drone, x, y] = item, color = blamed.has(flight.names[drone]) ? RED : colorOf(drone);
      pen.beginPath();
      pen.ellipse(x, y, radius, radius * Math.max(Math.sin(camera.tilt), 0.4), 0, 0, 2 * Math.PI);
      pen.fillStyle = color;
      pen.fill();
      const named = count <= FEW || leaders.has(drone) || (color === RED && blamed.size <= FEW);
      if (named || (item === pointed && distance(item) < radius + 8)) {
        [pen.strokeStyle, pen.lineWidth, pen.fillStyle] = ["#fffc", 3, INK];
        pen.strokeText(flight.names[drone], x + radius + 3, y - 2);
        pen.fillText(flight.names[drone], x + radius + 3, y - 2);
      }
    }
    if (maps && !Number.isNaN(maps[12 * frame]) && radius > 3) {
      pen.fillStyle = INK;
      for (const drone of [...points.keys()].filter((each) => !outside.has(each))) {
        const [x, y] = project(targetOf(frame, drone)), arm = Math.min(4, radius / 1.5);
        pen.fillRect(x - arm, y - 0.6, 2 * arm, 1.2);
        pen.fillRect(x - 0.6, y - arm, 1.2, 2 * arm);
      }
    }
  }

  function describe(frame, points, recent) {
    const now = times[frame], phase = flight.phases.find(([, start, end]) => start <= now && now <= end + 0.03);
    const lines = [phase ? phase[0] : modes ? flight.modeNames[modes[frame]] : ""];
    const [gap, first, second] = closest.subarray(3 * frame);
    if (!Number.isNaN(gap)) lines.push(`closest ${gap.toFixed(3)} m, ${flight.names[first]} and ${flight.names[second]}`);
    if (strains && !Number.isNaN(strains[frame])) lines.push(`least strain ${strains[frame].toFixed(2)}`);
    for (const [name, , x, , away] of bodiesAt(frame)) {
      if (Number.isNaN(x)) lines.push(`${name} unseen`);
      else if (!Number.isNaN(away)) lines.push(`${name} ${away.toFixed(2)} m away`);
    }
    const unseen = flight.names.filter((_, drone) => !seen(points[drone]));
    if (unseen.length) lines.push(`unseen: ${unseen.length > 4 ? unseen.length : unseen.join(", ")}`);
    byId("readout").textContent = lines.filter(Boolean).join("\n");
    byId("clock").textContent = `${(flight.start + frame / (flight.frames - 1) * (flight.end - flight.start)).toFixed(2)} s`;
    byId("latest").hidden = !recent.length;
    byId("latest").textContent = recent.slice(0, 3).map(([, , message]) => message).join("\n");
  }

  function draw() {
    const frame = slider.valueAsNumber, points = flight.names.map((_, drone) => at(frame, drone));
    ({ leaders, faces, edges, outside, places } = graphs[formations ? formations[frame] : 0]);
    const recent = problems.filter(([time]) => frame >= frameOf(time) && times[frame] < time + ALERT_SECONDS);
    view.aim();
    drawRoom();
    drawBodies(frame);
    drawLinks(frame, points);
    drawDrones(frame, points, new Set(recent.flatMap(([, , , drones]) => drones)));
    describe(frame, points, recent);
  }

  const frameOf = (time) => Math.round(share(time) * (flight.frames - 1));

  function play(on) {
    cancelAnimationFrame(playing);
    playing = null;
    byId("play").textContent = on ? "Pause" : "Play";
    if (!on) return;
    let place = (slider.valueAsNumber / (flight.frames - 1)) % 1, before = performance.now();
    const tick = () => {
      const now = performance.now();
      place += (now - before) / 1000 * byId("speed").value / (flight.end - flight.start || 1);
      before = now;
      slider.value = Math.round(place * (flight.frames - 1));
      draw();
      if (place < 1) playing = requestAnimationFrame(tick);
      else play(false);
    };
    tick();
  }

  function look(name) {
    view.look(...VIEWS[name], name === "solid" ? 1.25 : 1);
    draw();
  }

  function mark(tag, title, start, end) {
    const element = byId("marks").appendChild(document.createElement(tag));
    element.title = title;
    element.style.left = `${100 * share(start)}%`;
    if (end !== undefined) element.style.width = `${100 * (share(end) - share(start))}%`;
    return element;
  }

  for (const [name, start, end] of flight.phases) mark("span", name, start, end).textContent = name;
  for (const [time, level, message] of problems.slice(0, 200)) mark("i", message, time).className = level;
  for (const button of document.querySelectorAll("[data-view]")) button.onclick = () => look(button.dataset.view);
  for (const button of document.querySelectorAll("[data-time]")) {
    button.onclick = () => {
      slider.value = frameOf(Number(button.dataset.time));
      slider.oninput();
      canvas.scrollIntoView({ block: "nearest" });
    };
  }
  slider.oninput = () => { play(false); draw(); };
  byId("play").onclick = () => play(playing === null);
  view.follow(draw);
  window.onresize = draw;
  slider.value = frameOf(problems.length ? problems[0][0] : flight.phases.length ? flight.phases[0][1] + 0.05 : flight.start);
  look(flight.level ? "top" : "solid");
})();
