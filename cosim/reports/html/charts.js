// The charts on one time axis. Returns a function that moves the cursor to a time.
async function drawCharts(charts, goToTime) {
  // Plotly reads tags in its labels, so users' text is escaped.
  const literal = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const numbered = (name, panel) => (panel ? `${name}${panel + 1}` : name);
  const [GAP, ROW, MOST_ROWS, SOFT] = [30, 14, 4, "#616e7c"];
  const STYLES = {
    line: { line: { width: 1.7 } },
    bid: { line: { width: 1.4 } },
    price: { line: { width: 1.7, dash: "8px,3px" } },
    band: { line: { width: 0.6 } },
    "each bus": { line: { width: 0.8 }, hoverinfo: "skip" },
    others: { line: { width: 0.8 } },
    optimum: { line: { width: 1, dash: "7px,3px" }, hoverinfo: "skip" },
    setpoint: { line: { width: 1.5, dash: "2px,2px" } },
    available: { line: { width: 5 }, opacity: 0.3 },
    limit: { line: { width: 1, dash: "dashdot" }, hoverinfo: "skip" },
    lost: { mode: "markers", hoverinfo: "skip" },
  };

  // A unit's curves are hidden together. Those of a keyed role share one entry in the legend.
  const traces = charts.curves.flatMap(({ panel, name, colour, role, unit, times_s, values }, place) => {
    const keyed = charts.keyed[role];
    const trace = (y, more, color = colour) => ({
      x: times_s ?? charts.times_s,
      y,
      mode: "lines",
      name: literal(keyed && !["each bus", "others"].includes(role) ? `${name} ${role}` : name),
      yaxis: numbered("y", panel),
      legend: numbered("legend", panel),
      legendgroup: unit ? `unit ${name}` : `${panel} ${keyed ?? name}`,
      showlegend: !keyed,
      hoverinfo: "x+y+name",
      marker: { symbol: "line-ns-open", size: 7, color },
      ...STYLES[role],
      line: { color, ...STYLES[role].line },
      ...more,
    });
    if (role === "band") {
      return [trace(values[0], { showlegend: false }), trace(values[1], { fill: "tonexty", fillcolor: colour })];
    }
    const last = keyed && charts.curves.findLastIndex((own) => own.panel === panel && own.role === role) === place;
    const key = { x: [null], name: keyed, showlegend: true, legendgroup: `${panel} ${keyed}`, legendrank: 2000 };
    return [trace(values), ...(last ? [trace([null], key, SOFT)] : [])];
  });

  const heights = charts.panels.map(({ height }, panel) => {
    const entries = traces.filter((own) => own.showlegend && own.legend === numbered("legend", panel));
    return Math.max(170 * height, 19.5 * Math.min(entries.length, 14));
  });
  const below = (panel) => heights.slice(panel + 1).reduce((sum, own) => sum + own + GAP, 0);
  const height = heights[0] + below(0);
  const domains = heights.map((own, panel) => [below(panel) / height, (below(panel) + own) / height]);

  const whole = { xref: "x", yref: "paper", y0: 0, y1: 1, layer: "below" };
  const { events, outages } = charts;
  const labels = [...events, ...outages.map(([at, , label]) => [at, label])];
  const freeFrom = Array(MOST_ROWS).fill(-Infinity);
  const annotations = labels.sort((a, b) => a[0] - b[0]).flatMap(([at, label]) => {
    const width = 0.0075 * charts.end_s * (label.length + 1);
    const leftward = at + width > 1.2 * charts.end_s;
    const row = freeFrom.findIndex((from) => from <= at - width * leftward);
    if (row < 0) return [];
    freeFrom[row] = at + width * !leftward;
    const place = { x: at, y: 1, yref: "paper", yshift: ROW * row, xanchor: leftward ? "right" : "left", yanchor: "bottom" };
    return [{ ...place, text: literal(label), showarrow: false, font: { size: 11 } }];
  });
  const top = 22 + ROW * freeFrom.filter(Number.isFinite).length;
  byId("charts").style.height = `${height + top + 52}px`;
  const axis = {
    gridcolor: "#edf0f3",
    linecolor: "#cbd2d9",
    mirror: true,
    ticks: "outside",
    tickcolor: "#cbd2d9",
    zeroline: false,
    exponentformat: "none",
  };
  const layout = {
    margin: { l: 84, r: 190, t: top, b: 52 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3e4c59" },
    hovermode: "x unified",
    hoverlabel: { namelength: 30 },
    xaxis: { ...axis, anchor: `y${heights.length}`, title: { text: "Time (s)" }, range: [0, charts.end_s || 1] },
    annotations,
    shapes: [
      ...events.map(([at]) => (
        { ...whole, type: "line", layer: "above", x0: at, x1: at, line: { width: 1, dash: "dot", color: "#616e7c" } }
      )),
      ...outages.map(([x0, x1]) => (
        { ...whole, type: "rect", x0, x1, line: { width: 0 }, fillcolor: "rgba(213, 94, 0, 0.09)" }
      )),
    ],
  };
  charts.panels.forEach(({ title, unit, note, span }, panel) => {
    const y = domains[panel][1];
    layout[numbered("yaxis", panel)] = {
      ...axis,
      domain: domains[panel],
      title: { text: literal(title) + (unit && `<br>(${unit})`), font: { size: 12 } },
      hoverformat: unit ? ",.4~f" : ",.6~g",
      ...(span && { range: span }),
    };
    layout[numbered("legend", panel)] = { x: 1.01, y, yanchor: "top", tracegroupgap: 0 };
    const place = { x: 1, y, xref: "paper", yref: "paper", xanchor: "right", yanchor: "bottom" };
    if (note) annotations.push({ ...place, text: literal(note), showarrow: false, font: { size: 11, color: SOFT } });
  });

  const plot = byId("charts");
  await Plotly.newPlot(plot, traces, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename: "charts" },
  });

  let shown_s = 0;
  function moveCursor(time_s) {
    shown_s = time_s;
    const area = plot.querySelector(".nsewdrag").getBoundingClientRect();
    const [from, to] = plot.layout.xaxis.range;
    const { t, b } = layout.margin;
    const left = area.left - plot.getBoundingClientRect().left;
    byId("cursor").hidden = time_s < from || time_s > to;
    Object.assign(byId("cursor").style, {
      left: `${left + (area.width * (time_s - from)) / (to - from)}px`,
      top: `${t}px`,
      bottom: `${b}px`,
    });
  }
  plot.on("plotly_afterplot", () => moveCursor(shown_s));
  plot.on("plotly_click", ({ points }) => goToTime(points[0].x));
  return moveCursor;
}
