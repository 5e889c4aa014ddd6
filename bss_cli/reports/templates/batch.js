const body = document.querySelector("tbody");
const headings = [...document.querySelectorAll("th")];
const frame = document.querySelector("iframe");
const natural = new Intl.Collator(undefined, { numeric: true });

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const compare = heading.classList.contains("number") ? (a, b) => a - b : natural.compare;
  const text = (row) => row.cells[heading.cellIndex].textContent.trim();
  // Empty cells go last, in either direction.
  const order = (a, b) => !text(a) - !text(b) || direction * compare(text(a), text(b));
  for (const row of [...body.rows].sort(order)) body.append(row);
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
}

function choose(link) {
  body.querySelector(".chosen")?.classList.remove("chosen");
  link?.closest("tr").classList.add("chosen");
}

for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
for (const link of body.querySelectorAll("a")) {
  link.addEventListener("click", () => {
    choose(link);
    if (frame.getBoundingClientRect().top > 0.8 * innerHeight) frame.scrollIntoView({ behavior: "smooth" });
  });
}
choose(body.querySelector("a"));

// A page opened from a file may not measure another, so the result tells its own height.
addEventListener("message", (event) => {
  if (event.source === frame?.contentWindow) frame.style.height = `${Math.ceil(event.data)}px`;
});
