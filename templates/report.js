// Sorting and filtering. The report reads whole without them.
"use strict";
{
  const FILTER_FROM_ROWS = 7;
  const PAGE_ROWS = 100;
  const collator = new Intl.Collator("en", { numeric: true });

  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

  // Cells without a number, such as dashes, come last in either direction.
  const sortBy = (table, rows, heading) => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    const isNumeric = heading.classList.contains("n");
    const keys = new Map(rows.map((row) => {
      const text = row.cells[heading.cellIndex]?.textContent.trim() ?? "";
      return [row, isNumeric ? parseFloat(text.replaceAll(",", "")) : text];
    }));
    const byNumber = (a, b) => isNaN(a) - isNaN(b) || sign * (a - b) || 0;
    const byText = (a, b) => sign * collator.compare(a, b);
    rows.sort((a, b) => (isNumeric ? byNumber : byText)(keys.get(a), keys.get(b)));
    for (const other of table.tHead.rows[0].cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    table.tBodies[0].replaceChildren(...rows);
  };

  const enhance = (table) => {
    const rows = [...table.tBodies[0].rows];
    const search = make("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
    const count = make("span", { role: "status" });
    const more = make("button", { textContent: "Show all" });
    let most = PAGE_ROWS;

    const refresh = () => {
      const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
      let found = 0;
      for (const row of rows) {
        const text = words.length ? [...row.cells].map((c) => c.textContent).join(" ").toLowerCase() : "";
        const matches = words.every((word) => text.includes(word));
        if (row.hidden === matches) row.hidden = !matches;
        row.classList.toggle("beyond", matches && ++found > most);
      }
      count.textContent = found > most ? `The first ${most} of ${found} rows` : `${found} of ${rows.length} rows`;
      more.hidden = found <= most;
    };

    for (const heading of table.tHead.rows[0].cells) {
      if (!heading.textContent.trim()) continue;
      // A real button would stop the heading from repeating on each printed page.
      heading.replaceChildren(make("span", {
        textContent: heading.textContent.trim(),
        role: "button",
        tabIndex: 0,
        title: "Sort",
        onclick: () => { sortBy(table, rows, heading); refresh(); },
        onkeydown: (event) => {
          if (!["Enter", " "].includes(event.key)) return;
          event.preventDefault();
          event.target.click();
        },
      }));
    }
    if (rows.length < FILTER_FROM_ROWS) return;
    search.oninput = refresh;
    more.onclick = () => { most = Infinity; refresh(); };
    const tools = make("div", { className: "tools" });
    tools.append(search, count, more);
    table.before(tools);
    refresh();
  };

  for (const table of document.querySelectorAll("table.sortable")) {
    if (table.tBodies.length) enhance(table);
  }
}
