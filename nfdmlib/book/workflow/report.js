// A figure opens in a dialog, which Esc and its button close. A step in the history lets Back do so too.
const viewer = document.querySelector("dialog");
for (const button of document.querySelectorAll("figure button")) {
  button.onclick = () => {
    const { src, alt } = button.querySelector("img");
    Object.assign(viewer.querySelector("img"), { src, alt });
    history.scrollRestoration = "manual"; // or Back would jump to the heading in the address
    history.pushState("figure", "");
    viewer.showModal();
  };
}
viewer.onclick = () => viewer.close();
viewer.onclose = () => history.state === "figure" && history.back();
onpopstate = () => {
  viewer.close();
  setTimeout(() => (history.scrollRestoration = "auto"));
};
