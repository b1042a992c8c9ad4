function sortBy(head) {
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");

  const body = head.closest("table").tBodies[0];
  const cells = [...body.rows].map(row => row.cells[head.cellIndex]).filter(cell => cell.textContent);
  // A bound such as "<0.001" comes just before that number, and an interval goes by its low end.
  const number = text => text.startsWith("<") ? 0 : Number(text.split(/\sto\s/)[0].replace(/[,%]/g, ""));
  const lines = cells.map(cell => ({row: cell.parentNode, text: cell.textContent, number: number(cell.textContent)}));
  const isNumeric = lines.every(line => !Number.isNaN(line.number));
  const collator = new Intl.Collator("en", {numeric: true});
  lines.sort((a, b) => sign * (isNumeric ? a.number - b.number : collator.compare(a.text, b.text)));
  body.prepend(...lines.map(line => line.row));
}

function search(field) {
  const box = field.closest(".table");
  const words = field.value.toLowerCase().split(/\s+/).filter(Boolean);
  let count = 0;
  for (const row of box.querySelector("tbody").rows) {
    const text = [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every(word => text.includes(word));
    count += !row.hidden;
  }
  box.classList.toggle("searching", words.length > 0);
  box.querySelector("output").value = words.length ? `${count} found` : "";
}

document.addEventListener("click", event => {
  const head = event.target.closest("th");
  if (head) sortBy(head);
});
document.addEventListener("input", event => {
  if (event.target.type === "search") search(event.target);
});
