// Shows the flight's status, and sends the operator's requests. Every text goes into the page as text.
(() => {
  const byId = (id) => document.getElementById(id);
  const MOST_ROWS = 40, SILENCE_MS = 1000, NOTICE_MS = 8000, GUARD_MS = [400, 5000], STEER_MS = 50, DEAD_ZONE = 0.12;
  const HEADINGS = { error_cm: "error, cm", battery_v: "battery, V", off_mark_cm: "off mark, cm" };
  const MODES = { take_off: ["Taking off", "good"], fly: ["Flying", "good"], hold: ["Holding", "warn"], land: ["Landing", "warn"] };
  const ROLES = ["leader", "follower"];
  const GO_STAGES = { yes: ["Ready", "good"], arming: ["Arming", "warn"], identifying: ["Hopping", "warn"] };
  // Each key moves the team along one of: right on the screen, away, up, and counterclockwise.
  const KEYS = {
    KeyD: [0, 1], ArrowRight: [0, 1], KeyA: [0, -1], ArrowLeft: [0, -1], KeyW: [1, 1], ArrowUp: [1, 1],
    KeyS: [1, -1], ArrowDown: [1, -1], KeyR: [2, 1], KeyF: [2, -1], KeyQ: [3, 1], KeyE: [3, -1],
  };

  const state = {}, held = new Set(), timers = {};
  let scene, live, socket, heard = 0, drawing = false, stick = [0, 0], steering = false, padButtons = [];

  const connected = () => socket?.readyState === WebSocket.OPEN && performance.now() - heard < SILENCE_MS;
  const steerable = () => connected() && Boolean(state.steering?.accepting) && state.status?.team.mode === "fly";

  function send(request, values) {
    if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ request, values, seen: state.stamp }));
    else if (request !== "release" && request !== "leave") notify("Not sent: the console is not connected. Use the keys in the terminal.");
  }

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    made.className = className;
    made.append(...children);
    return made;
  }

  function tell(id, text, className = "") {
    const shown = byId(id);
    if (shown.textContent !== text) shown.textContent = text;
    [shown.hidden, shown.className] = [!text, className];
  }

  function later(name, delay, action) {
    clearTimeout(timers[name]);
    timers[name] = setTimeout(action, delay);
  }

  function notify(text) {
    tell("refusal", text);
    later("refusal", NOTICE_MS, () => tell("refusal", ""));
  }

  function redraw() {
    if (drawing || !live) return;
    drawing = true;
    requestAnimationFrame(() => { drawing = false; live.draw(); });
  }

  function showScene() {
    document.title = `${scene.name}: flight console`;
    byId("name").textContent = scene.name;
    tell("verdict", scene.verdict, `tag ${scene.verdict === "certified" ? "good" : "warn"}`);
    tell("kind", scene.real ? "REAL DRONES" : "simulated", scene.real ? "tag real" : "tag");
    for (const part of document.querySelectorAll(".steering")) part.hidden = !scene.steering;
    for (const part of document.querySelectorAll(".climbing")) part.hidden = !scene.steering?.climbs;
    [byId("relief").hidden, byId("send_in").hidden] = [!scene.relief, !scene.spares];
    if (scene.steering) {
      [byId("size").min, byId("size").max] = scene.steering.strains;
      byId("size-shown").value = byId("size").value = scene.steering.strain.toFixed(2);
      byId("speed").oninput();
      for (const [name, service] of Object.entries(scene.steering.missions)) {
        byId("missions").appendChild(element("button", "", `Fly ${name}`)).onclick = () => send(service);
      }
    }
    live = liveScene(byId("scene"), scene, state);
    live.view.follow(redraw, { wheelZooms: true });
    live.look("behind");
  }

  function modeOf(team) {
    if (team?.outcome) return team.outcome === "completed" ? ["Landed", "good"] : ["Aborted", "bad"];
    if (!connected()) return ["Not connected", "bad"];
    if (!team) return ["Starting", "warn"];
    if (state.silent) return ["No status", "bad"];
    if (team.mode === "wait") return GO_STAGES[team.go] ?? ["No go", "bad"];
    const [name, mood] = MODES[team.mode] ?? [team.mode, "warn"];
    return [team.mode === "fly" && team.phase && !team.steering ? `${team.phase}, ${team.progress}` : name, mood];
  }

  function showControls() {
    const team = state.status?.team, mode = team?.mode, open = socket?.readyState === WebSocket.OPEN && mode !== "done";
    tell("mode", ...modeOf(team));
    const fault = state.events?.find((event) => event.level === "land" || event.level === "contact");
    tell("alarm", team?.outcome || (connected() && !state.silent) ? fault?.message ?? "" : !scene ? "" : connected()
      ? "The monitor is silent. Drones that are in the air hold, and then land."
      : "The console has lost the flight, and this picture is old. The keys in the terminal still work.");
    document.body.classList.toggle("blind", !connected() && !team?.outcome);
    document.body.classList.toggle("waiting", mode === "wait");
    document.body.classList.toggle("steerable", steerable());
    byId("go").disabled = !(connected() && mode === "wait" && team.go === "yes");
    byId("hold").disabled = !(open && (mode === "take_off" || mode === "fly"));
    [byId("hold").hidden, byId("resume").hidden] = [mode === "hold", mode !== "hold"];
    byId("land").disabled = !(open && team && mode !== "land");
    byId("land").textContent = mode === "wait" ? "Call off" : "Land";
    byId("guard").disabled = !open;
    for (const control of document.querySelectorAll("#size, #return_to_marks, #missions button")) control.disabled = !steerable();
    byId("send_home").disabled = byId("send_in").disabled = !(connected() && mode === "fly");
    byId("cancel_goal").disabled = !(open && state.steering?.has_goal);
    tell("limit", (connected() && team?.steering) || "", team?.limit ? "warn" : "");
  }

  function showStatus() {
    const { team, drones, problems, warnings } = state.status, waiting = team.mode === "wait";
    byId("clock").textContent = team.time_s ? `${Number(team.time_s).toFixed(1)} s` : "";
    byId("table-title").textContent = waiting ? "Pre-flight checks" : "Drones";
    byId("findings").replaceChildren(
      ...problems.slice(0, MOST_ROWS).map(([code, text]) => element("li", code === "starting" || code === "no_clock" ? "" : "bad", text)),
      ...(waiting ? warnings : []).map(([, text]) => element("li", "warn", text)),
    );
    const rows = Object.entries(drones), [weakest] = rows.filter(([, row]) => row.battery_v && row.role !== "left").sort((a, b) => a[1].battery_v - b[1].battery_v);
    const tile = (title, value, unit, note, mood = "") =>
      element("div", "", element("dt", "", title), element("dd", mood, value ? `${value} ${unit}` : "–"), element("dd", "", (value && note) || "\u00a0"));
    byId("margins").replaceChildren(...(waiting ? [] : [
      tile("Closest pair", team.separation_m, "m", team.closest_pair),
      tile("Least strain", team.strain, "", `${team.strain_margin} above the floor`, team.strain_margin < 0 ? "bad" : ""),
      tile("Worst error", team.worst_error_cm, "cm", `strain bound ${team.certificate_holds === "no" ? "lost" : "holds"}`, team.certificate_holds === "no" ? "warn" : ""),
      tile("Lowest battery", weakest?.[1].battery_v, "V", `${weakest?.[0]}${team.seconds_left ? `; up to ${team.seconds_left} s left` : ""}`),
    ]));
    if (rows.length > MOST_ROWS) rows.sort(([, a], [, b]) => Boolean(b.fault) - Boolean(a.fault) || (b.error_cm ?? 0) - (a.error_cm ?? 0));
    showMembers(Object.keys(drones).filter((name) => ROLES.includes(drones[name].role)));
    const changed = rows.some(([, row]) => row.role && !ROLES.includes(row.role));
    const columns = [...new Set(rows.flatMap(([, row]) => Object.keys(row)))].filter((key) => key !== "role" || changed);
    const cell = (key, text = "–") => element("td", text === "no" || key === "fault" ? "bad" : "", text === "yes" ? "✓" : text.replace("_", "-"));
    byId("columns").replaceChildren(...["drone", ...columns].map((key) => element("th", "", HEADINGS[key] ?? key.replaceAll("_", " "))));
    byId("rows").replaceChildren(
      ...rows.slice(0, MOST_ROWS).map(([name, row]) => element("tr", "", element("td", row.role, name), ...columns.map((key) => cell(key, row[key])))),
      ...(rows.length > MOST_ROWS ? [element("tr", "", element("td", "", `and ${rows.length - MOST_ROWS} more`))] : []),
    );
  }

  // The list is left alone while it is the same, so that it does not close under the operator's hand.
  function showMembers(names) {
    const list = byId("member"), chosen = list.value;
    if (names.join() === [...list.options].map((option) => option.value).join()) return;
    list.replaceChildren(...names.map((name) => new Option(name, name)));
    list.value = chosen || names[0];
  }

  function showEvents() {
    byId("events").replaceChildren(...state.events.map((event) =>
      element("li", event.level, element("time", "", `${event.time_s.toFixed(1)} s`), element("span", "", event.message))).reverse());
  }

  function receive(message) {
    if (message.scene) {
      if (!scene) { scene = message.scene; showScene(); }
    } else if (message.refusal) {
      notify(message.refusal);
    } else {
      socket.send("seen");
      if (message.reply && heard) notify(message.reply[1]);
      heard = performance.now();
      const newest = message.events?.[message.events.length - 1];
      if (newest?.level === "warn" && newest.time_s > 0 && state.events) notify(newest.message);
      Object.assign(state, message);
      if (message.status) showStatus();
      if (message.events) showEvents();
      if (["positions", "lost", "path", "bodies", "graph", "status"].some((part) => part in message)) redraw();
    }
    showControls();
  }

  function connect() {
    socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
    socket.onmessage = (event) => receive(JSON.parse(event.data));
    socket.onclose = () => {
      heard = 0;
      if (!state.status?.team.outcome) setTimeout(connect, SILENCE_MS);
    };
  }

  // A gamepad steers only while its left shoulder button is held. It is mapped as in config/gamepad/teleop.yaml.
  function readGamepad() {
    const pad = [...(navigator.getGamepads?.() ?? [])].find((each) => each?.mapping === "standard");
    tell("gamepad", pad ? "Gamepad: hold LB and use the sticks. X holds, and B lands." : "");
    if (!pad) return [0, 0, 0, 0];
    const before = padButtons, axis = (k) => Math.sign(pad.axes[k]) * Math.max(Math.abs(pad.axes[k]) - DEAD_ZONE, 0) / (1 - DEAD_ZONE);
    padButtons = pad.buttons.map((button) => button.pressed);
    for (const [button, id] of [[2, "hold"], [1, "land"]]) if (padButtons[button] && before[button] === false) byId(id).click();
    return padButtons[4] ? [axis(0), -axis(1), -axis(3), -axis(2)] : [0, 0, 0, 0];
  }

  function steer() {
    const asked = readGamepad();
    [asked[0], asked[1]] = [asked[0] + stick[0], asked[1] + stick[1]];
    for (const key of held) asked[KEYS[key][0]] += KEYS[key][1];
    const wanted = steerable() && !document.hidden && document.hasFocus() && asked.some(Boolean);
    if (wanted) {
      const [right, away] = live.screenAxes(), share = byId("speed").valueAsNumber;
      const speed = share * scene.steering.speed / Math.max(Math.hypot(...asked.slice(0, 3)), 1);
      const level = [0, 1].map((k) => speed * (asked[0] * right[k] + asked[1] * away[k]));
      send("steer", [...level, speed * asked[2], share * scene.steering.turn_rate * Math.max(Math.min(asked[3], 1), -1)]);
    } else if (steering) {
      send("release");
    }
    steering = wanted;
  }

  function moveStick(right, away) {
    const length = Math.max(Math.hypot(right, away), 1);
    stick = [right / length, away / length];
    byId("stick").firstChild.style.transform = `translate(${30 * stick[0]}px, ${-30 * stick[1]}px)`;
  }

  function letGo() {
    held.clear();
    moveStick(0, 0);
    steer();
  }

  function closeGuard() {
    byId("confirmation").hidden = true;
  }

  for (const request of ["go", "hold", "resume", "land", "return_to_marks", "cancel_goal", "send_in"]) byId(request).onclick = () => send(request);
  byId("send_home").onclick = () => (byId("member").value ? send(`${byId("member").value}/send_home`) : notify("Choose a drone first."));
  byId("guard").onclick = () => {
    send("lift_guard");
    [byId("confirmation").hidden, byId("cut").disabled] = [false, true];
    later("guard opens", GUARD_MS[0], () => { byId("cut").disabled = false; });
    later("guard closes", GUARD_MS[1], closeGuard);
  };
  byId("keep").onclick = closeGuard;
  byId("cut").onclick = () => { send("cut"); closeGuard(); };
  byId("speed").oninput = () => { byId("speed-shown").value = `${(byId("speed").value * scene.steering.speed).toFixed(2)} m/s`; };
  byId("size").oninput = () => {
    const strain = byId("size").valueAsNumber;
    byId("size-shown").value = strain.toFixed(2);
    send("strain", [strain, strain, scene.steering.solid ? strain : 1]);
  };
  for (const button of document.querySelectorAll("[data-view]")) button.onclick = () => { live?.look(button.dataset.view); redraw(); };
  for (const button of document.querySelectorAll("[data-key]")) {
    button.onpointerdown = (event) => { button.setPointerCapture(event.pointerId); held.add(button.dataset.key); };
    button.onlostpointercapture = () => held.delete(button.dataset.key);
  }
  byId("stick").onpointerdown = (event) => { event.target.setPointerCapture(event.pointerId); event.target.onpointermove(event); };
  byId("stick").onpointermove = ({ target, pointerId, offsetX, offsetY }) => {
    if (target.hasPointerCapture(pointerId)) moveStick((offsetX - target.clientWidth / 2) / 40, (target.clientHeight / 2 - offsetY) / 40);
  };
  byId("stick").onlostpointercapture = () => moveStick(0, 0);

  // A click sets a goal. A drag turns the view, and the click that only brings the window forward does nothing.
  let pressed = null, focused = 0;
  byId("scene").addEventListener("pointerdown", (event) => {
    pressed = event.isPrimary && performance.now() - focused > GUARD_MS[0] ? event : null;
  });
  byId("scene").addEventListener("pointermove", (event) => {
    if (pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 5) pressed = null;
  });
  byId("scene").onclick = (event) => {
    if (!pressed || !steerable()) return;
    const place = live.view.onFloor(event.offsetX, event.offsetY);
    if (place) send("goal", place);
    else notify("To set a goal, look from higher up and click on the floor.");
  };

  window.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return letGo();
    if (event.code in KEYS && scene?.steering) {
      if (!event.repeat) held.add(event.code);
    } else if (event.code === "Space" || event.key.toLowerCase() === "h") {
      if (!event.repeat) send("hold");
    } else if (event.key.toLowerCase() === "l") {
      if (!event.repeat) send("land");
    } else {
      return event.key === "Escape" ? closeGuard() : undefined;
    }
    event.preventDefault();
  };
  window.onkeyup = (event) => {
    held.delete(event.code);
    if (event.code === "Space") event.preventDefault(); // or it would also press the button that has the focus
  };
  window.onblur = window.oncontextmenu = letGo;
  window.onfocus = () => { focused = performance.now(); };
  document.onvisibilitychange = () => {
    letGo();
    if (document.hidden) send("leave");
  };
  window.onresize = redraw;
  setInterval(() => { steer(); showControls(); }, STEER_MS);
  connect();
})();
