// The slider, and all that follows it. Returns a way to go to a time, and to follow the slider.
function prepareRounds(data) {
  const { rounds, frames, names, heads, period_s } = data;
  const slider = byId("slider");
  const colours = new Map(data.colours);
  const drawNetwork = data.network && prepareNetwork(data.network, colours, rounds.length);
  const drawTimeline = frames && prepareTimeline(data);
  const followers = [];
  let lanes = [...colours.keys()];
  let frame = 0;
  let timer = null;

  function fillTable(id, header, rows, decorate) {
    const table = byId(id);
    if (!table.tHead) {
      table.createTHead().insertRow().append(...header.map((head) => element("th", head)));
      table.createTBody();
    }
    table.tBodies[0].replaceChildren(...rows.map((cells) => {
      const row = element("tr", ...cells.map((cell) => element("td", cell)));
      decorate(row, cells);
      return row;
    }));
  }

  // Each offer goes under its generator's row.
  function showOffers(offers) {
    [...byId("held").tBodies[0].rows].forEach((row, unit) => {
      row.after(...(offers.get(names[unit]) ?? []).map(([which, pieces]) => {
        const cell = element("td", `${which} offer: ${pieces}`);
        cell.colSpan = row.cells.length;
        cell.style.cssText = "padding-left: 26px; white-space: normal; color: var(--soft)";
        return element("tr", cell);
      }));
    });
  }

  function showLogged() {
    const { facts, messages, offers } = frames[frame];
    const held = names.map((name, unit) => [name, ...data.generators[unit][frame].split("|")]);
    byId("facts").replaceChildren(...facts.flatMap(([a, b]) => [element("dt", a), element("dd", b)]));
    fillTable("held", ["generator", ...heads.generators], held, (row, [name]) => {
      row.cells[0].replaceChildren(swatch(colours.get(name) ?? "transparent", name));
      row.title = "Click to follow this generator's messages";
      row.onclick = () => {
        lanes = [...new Set([name, ...lanes])].slice(0, lanes.length);
        show(frame);
      };
    });
    showOffers(new Map(offers));
    const sent = messages.map((message) => message.slice(0, heads.messages.length));
    fillTable("sent", heads.messages, sent, (row, cells) => {
      row.cells[2].replaceChildren(swatch(FATES.get(fateOf(cells[2])), cells[2]));
    });
    drawTimeline(frame, lanes, new Map(held.map(([name, , round]) => [name, round])));
  }

  function show(wanted) {
    frame = Math.min(Math.max(wanted, 0), rounds.length - 1);
    slider.value = rounds[frame];
    byId("now").value = `Round ${rounds[frame]} at ${data.times[frame]} s`;
    if (frames) showLogged();
    if (drawNetwork) drawNetwork(frame, frames?.[frame].lines_out ?? []);
    for (const follow of followers) follow(rounds[frame] * period_s);
  }

  function nearest(round) {
    const next = rounds.findIndex((own) => own >= round);
    if (next < 0) return rounds.length - 1;
    return next && round - rounds[next - 1] < rounds[next] - round ? next - 1 : next;
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    byId("play").textContent = "Play";
  }

  byId("play").onclick = () => {
    if (timer) return pause();
    if (frame === rounds.length - 1) show(0);
    byId("play").textContent = "Pause";
    timer = setInterval(() => {
      show(frame + Math.ceil(rounds.length / 600));
      if (frame === rounds.length - 1) pause();
    }, 100);
  };
  slider.oninput = () => {
    // An arrow key moves by one round, which on a thinned page means to the next one kept.
    const step = slider.valueAsNumber - rounds[frame];
    show(Math.abs(step) === 1 ? frame + step : nearest(slider.valueAsNumber));
  };
  addEventListener("resize", () => show(frame));
  byId("logged").hidden = !frames;
  show(nearest(slider.valueAsNumber));
  return {
    goToTime: (time_s) => show(nearest(Math.floor(time_s / period_s + 1e-6))),
    follow(follower) {
      followers.push(follower);
      follower(rounds[frame] * period_s);
    },
  };
}
