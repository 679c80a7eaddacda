(() => {
  const SCREEN_FONT = 11.5, PRINT_FONT = 9.5;
  const SMALLEST_ZOOM = 0.6;
  const EDGE = "#b9c0c8";
  const ruler = { showline: true, linecolor: EDGE, ticks: "outside", ticklen: 4, tickcolor: EDGE };
  const axis = { fixedrange: true, gridcolor: "#e6e9ed", zerolinecolor: "#8a939d", title: { font: { size: 12 } } };
  const template = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: SCREEN_FONT, color: "#4a545f" },
      margin: { l: 8, r: 22, t: 10, b: 26 },
      showlegend: false,
      dragmode: false,
      bargap: 0.25,
      hoverlabel: { bgcolor: "#fff", bordercolor: EDGE, font: { color: "#1c2530" }, namelength: -1 },
      xaxis: { ...axis, ...ruler, showgrid: false, zeroline: false, tickangle: 0 },
      yaxis: { ...axis, automargin: "left", ticklabelstandoff: 6 },
    },
  };
  const config = { displayModeBar: false, typesetMath: false };
  const plots = [...document.querySelectorAll(".plot")];

  for (const plot of plots) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    plot.replaceChildren();
    const margin = layout.xaxis.title ? { b: 46 } : {};
    Plotly.newPlot(plot, data, { ...layout, template, margin, width: plot.clientWidth }, config);
  }

  // Inside a notebook's frame, a plain link would load the notebook itself.
  for (const link of document.querySelectorAll("nav a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      document.querySelector(link.hash).scrollIntoView();
    });
  }

  // A figure is never broken across lines, so a table of long ones is set smaller.
  const shrinkToFit = (box) => {
    const { style } = box.firstElementChild;
    style.zoom = 1;
    while (box.scrollWidth > box.clientWidth && style.zoom > SMALLEST_ZOOM) style.zoom -= 0.04;
  };

  // Plotly's own resizing waits for a timer, which a print job does not.
  const fit = () => {
    const size = document.body.classList.contains("printing") ? PRINT_FONT : SCREEN_FONT;
    for (const box of document.querySelectorAll(".scroll")) shrinkToFit(box);
    for (const plot of plots) {
      const width = plot.clientWidth;
      if (width && width !== plot.layout.width) Plotly.relayout(plot, { width, "font.size": size });
    }
  };
  const printing = (now) => () => {
    document.body.classList.toggle("printing", now);
    fit();
  };
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(document.querySelector("main"));
  addEventListener("beforeprint", printing(true));
  addEventListener("afterprint", printing(false));
})();
