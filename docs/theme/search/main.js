// In place of MkDocs' own search, which needs a server. This one also works where the site is opened from files.
const box = document.getElementById("mkdocs-search-query");
const results = document.getElementById("mkdocs-search-results");

function entry(section, word) {
  const article = document.createElement("article");
  const link = article.appendChild(document.createElement("h3")).appendChild(document.createElement("a"));
  const page = sections.find((other) => other.location === section.location.split("#")[0]);
  link.href = section.location;
  link.textContent = page.title === section.title ? page.title : `${page.title}: ${section.title}`;
  const start = Math.max(section.text.toLowerCase().indexOf(word) - 80, 0);
  article.appendChild(document.createElement("p")).textContent = `… ${section.text.slice(start, start + 240)} …`;
  return article;
}

function search() {
  const words = box.value.toLowerCase().split(/\s+/).filter(Boolean);
  const has = (text) => words.length > 0 && words.every((word) => text.toLowerCase().includes(word));
  const found = sections
    .filter((section) => section.location.includes("#") && has(`${section.title} ${section.text}`))
    .sort((one, other) => has(other.title) - has(one.title));
  results.replaceChildren(...found.map((section) => entry(section, words[0])));
  if (!found.length) results.textContent = results.dataset.noResultsText;
}

if (box) {
  const index = document.head.appendChild(document.createElement("script"));
  index.onload = () => {
    box.value = new URLSearchParams(location.search).get("q") ?? "";
    box.oninput = search;
    search();
  };
  index.src = "search/search_index.js";
}
