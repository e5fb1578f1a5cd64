const FATES = new Map([
  ["delivered", "#0072b2"],
  ["late", "#56b4e9"],
  ["stale", "#e69f00"],
  ["lost", "#d62718"],
  ["in flight", "#9aa5b1"],
  ["filtered", "#882255"],
  ["skipped", "#009e73"],
]);
const [HELD, ALTERED, MOST_LANES] = ["#1f2933", "#c2189b", 12];
const LOSSES = ["lost", "filtered"];
const isAltered = (cell) => cell.includes(", altered");
const fateOf = (cell) => [...FATES.keys()].find((fate) => cell.startsWith(fate));

// The messages around a round, in lanes for the meters and some areas, generators and pairs of peers.
// Returns a function that draws a frame, given the generators' names and the rounds of the bids held.
function prepareTimeline({ rounds, frames, period_s }) {
  const travelling = (frame) => frame.messages.filter(([kind]) => kind !== "plant");
  const all = frames.flatMap(travelling);
  const distinct = (messages, cell) => new Set(messages.map((own) => own[cell]));
  const [metered, pairs] = ["measurement", "peer"].map((kind) => distinct(all.filter((own) => own[0] === kind), 1));
  const cells = [...distinct(all, 2)];
  const areas = frames[0]?.measured.map(([name]) => name).filter((name) => metered.has(name)) ?? [];
  const took = all.map((own) => own.at(-1) ?? 0);
  const usual = took.sort((a, b) => a - b)[Math.floor(0.98 * took.length)] ?? 0;
  const reach = Math.min(Math.ceil(1.1 * usual) + 3, 300);
  // Where messages take many rounds, those of every round would merge into a hatch.
  const stride = reach > 8 ? [2, 5, 10, 20, 50, 100].find((own) => 4 * own >= reach) : 1;
  const svg = byId("timeline");
  byId("fate-key").append(
    ...[...FATES]
      .filter(([fate], place) => place < 5 || cells.some((cell) => cell.startsWith(fate)))
      .map(([fate, colour]) => swatch(colour, fate === "skipped" ? "skipped by a trigger, and not sent" : fate)),
    cells.some(isAltered) ? swatch(ALTERED, "ringed: altered on the way") : "",
    swatch(HELD, "held by the ISO in this round"),
    stride > 1 ? `Of other rounds, only every ${stride === 2 ? "other" : `${stride}th`} is drawn, with every loss.` : "",
    rounds.length <= rounds.at(-1) ? swatch("#e0e4e9", "rounds thinned out") : "",
  );

  function add(tag, attributes, text, parent = svg) {
    const shape = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    if (text) shape.textContent = text;
    return shape;
  }

  return (frame, generators, heldRounds) => {
    const told = generators.flatMap((name) => [...pairs].filter((pair) => pair.startsWith(`${name} to `)));
    const names = [...new Set([...areas.slice(1, 1 + MOST_LANES), ...generators, ...told.slice(0, MOST_LANES)])];
    const measured = new Map(frames[frame].measured);
    const [now, width, left, top] = [rounds[frame], Math.max(svg.clientWidth, 200), 96, 22];
    const pitch = names.length > 6 ? 34 : 46;
    const [depth, bottom] = [pitch - 10, top + pitch * (names.length + 1)];
    const step = (width - left) / (2 * reach + 1);
    const x = (round) => left + step * (round - now + reach);
    const lanes = new Map(["", ...names].map((name, lane) => [name, top + 5 + pitch * lane]));
    svg.replaceChildren();
    svg.style.height = `${bottom + 20}px`;

    for (const y of lanes.values()) add("rect", { x: left, y, width, height: depth, fill: "#f5f6f8" });
    add("rect", { x: x(now), y: top, width: Math.max(step, 3), height: bottom - top, fill: "#0072b2", opacity: 0.1 });
    const near = rounds.slice(Math.max(frame - 3 * reach, 0), frame + reach + 1);
    const kept = new Set(near);
    for (let round = Math.max(now - reach, 0); round <= Math.min(now + reach, rounds.at(-1)); round++) {
      if (round % stride === 0) add("line", { x1: x(round), x2: x(round), y1: top, y2: bottom, stroke: "#e1e5ea" });
      if (!kept.has(round)) {
        add("rect", { x: x(round), y: top, width: step, height: bottom - top, fill: "#cbd2d9", opacity: 0.5 });
      }
      if ((round - now) % Math.ceil(64 / step) === 0) {
        add("text", { x: x(round) + 2, y: 14, "font-weight": round === now ? 700 : 400 }, `${round}`);
        add("text", { x: x(round) + 2, y: bottom + 14 }, `${Number((round * period_s).toPrecision(12))}`);
      }
    }

    near.forEach((round, place) => {
      for (const message of travelling(frames[Math.max(frame - 3 * reach, 0) + place])) {
        const [kind, name, cell, of, content, , , sent, latency] = message;
        if (!lanes.has(name)) continue;
        const [iso, far] = [lanes.get(name), lanes.get(name) + depth];
        const [y1, y2] = kind === "setpoint" || kind === "peer" ? [iso, far] : [far, iso];
        const held = kind === "bid" ? of === heldRounds.get(name) : round === measured.get(name);
        const colour = held ? HELD : FATES.get(fateOf(cell));
        const mine = held || round === now;
        if (!mine && (kind === "bid" ? of : round) % stride && !LOSSES.includes(fateOf(cell))) continue;
        const group = add("g", { stroke: colour, fill: colour, opacity: mine ? 1 : 0.42 });
        add("title", {}, `${kind} ${name} of round ${of}: ${content}, ${cell}`, group);
        const x1 = x(round + sent);
        if (fateOf(cell) === "skipped") {
          add("circle", { cx: x1 + 6 * (kind === "bid"), cy: y1, r: 2.5, fill: "white" }, "", group);
          continue;
        }
        const [x2, end] = latency === null ? [x1 + 6, (y1 + y2) / 2] : [x1 + step * latency, y2];
        // With no latency a setpoint and its bid would hide each other.
        const aside = kind === "bid" && latency === 0 ? 6 : 0;
        add("line", { x1: x1 + aside, y1, x2: x2 + aside, y2: end, "stroke-width": mine ? 2 : 1 }, "", group);
        if (latency === null) add("path", { d: `M${x2 - 3} ${end - 3}l6 6m0 -6l-6 6`, "stroke-width": 1.5 }, "", group);
        else add("circle", { cx: x2 + aside, cy: end, r: mine ? 2.5 : 1.5 }, "", group);
        if (isAltered(cell)) add("circle", { cx: x2 + aside, cy: end, r: 5, fill: "none", stroke: ALTERED }, "", group);
      }
    });

    add("rect", { x: 0, y: 0, width: left - 4, height: bottom + 20, fill: "white" });
    add("text", { x: 0, y: 14 }, "round");
    add("text", { x: 0, y: bottom + 14 }, "time, s");
    for (const [name, y] of lanes) {
      const label = add("g", {});
      add("text", { x: 0, y: y + depth / 2 + 4, "font-weight": 600 }, name.slice(0, 14) || "meters", label);
      add("title", {}, name, label);
    }
  };
}
