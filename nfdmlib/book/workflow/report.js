// A figure opens in a dialog, which Esc and its button close. A step in the history lets Back do so too.
const viewer = document.querySelector("dialog");
for (const button of document.querySelectorAll("figure button")) {
  button.onclick = () => {
    const { src, alt } = button.querySelector("img");
    Object.assign(viewer.querySelector("img"), { src, alt });
    viewer.showModal();
    history.pushState("figure", "");
  };
}
viewer.onclick = () => viewer.close();
viewer.onclose = () => history.state === "figure" && history.back();
onpopstate = () => viewer.close();
