// The overview's map. It needs no network: the outlines are ours to serve, and tiles come only from the operator's address.

const holder = document.querySelector(".map");
const { places, tiles, credit, outlines, zoomIn, zoomOut } = JSON.parse(holder.dataset.map);
// With more, the table is the way through them by keyboard.
const MOST_TAB_STOPS = 50;

holder.hidden = false;
const map = L.map(holder, { preferCanvas: true, scrollWheelZoom: false, zoomControl: false, dragging: !L.Browser.mobile, zoomSnap: 0.25, minZoom: 1, maxZoom: 14 });
map.fitBounds(places.map(place => place.at), { padding: [44, 44], maxZoom: 8 });
map.attributionControl.setPrefix(false).addAttribution(text("span", tiles ? credit : "Natural Earth").outerHTML);
L.control.zoom({ zoomInTitle: zoomIn, zoomOutTitle: zoomOut }).addTo(map);
L.control.scale({ imperial: false }).addTo(map);
places.forEach(addMarker);

// The outlines lie under any tiles, and show where those cannot be had.
map.createPane("outlines").style.zIndex = 100;
if (tiles) L.tileLayer(tiles, { referrerPolicy: "strict-origin" }).addTo(map);
fetch(new URL(outlines, location.origin + location.pathname)).then(response => response.json()).then(addOutlines);

function text(tag, content) {
  return Object.assign(document.createElement(tag), { textContent: content });
}

function addMarker(place) {
  const link = Object.assign(text("a", ""), { href: place.link, className: `spot ${place.look}` });
  link.ariaLabel = `${place.name}: ${place.outlook}`;
  if (places.length > MOST_TAB_STOPS) link.tabIndex = -1;
  const label = text("div", "");
  label.append(text("strong", place.name), text("small", place.outlook));
  const icon = L.divIcon({ html: link, className: "", iconSize: [20, 20] });
  const marker = L.marker(place.at, { icon, keyboard: false, riseOnHover: true }).bindTooltip(label).addTo(map);
  link.addEventListener("focus", () => (map.panInside(place.at, { padding: [30, 30] }), marker.openTooltip()));
  link.addEventListener("blur", () => marker.closeTooltip());
}

function addOutlines(world) {
  const { land, lakes, rivers, countries } = world.objects;
  const add = (shapes, style) => L.geoJSON(unwrapped(shapes), { pane: "outlines", interactive: false, style }).addTo(map);
  add(topojson.feature(world, land), { color: "#a9bccb", weight: 1, fillColor: "#f7f6f1", fillOpacity: 1 });
  add(topojson.mesh(world, countries, (one, other) => one !== other), { color: "#b5b0a5", weight: 1, dashArray: "4 3" });
  add(topojson.feature(world, rivers), { color: "#9cc5e6", weight: 1.2 });
  add(topojson.feature(world, lakes), { color: "#9cc5e6", weight: 1, fillColor: "#dcebf6", fillOpacity: 1 });
  holder.dataset.drawn = "";
}

// A line that crosses the 180th meridian would otherwise be drawn right across the map.
function unwrapped(shapes) {
  const visit = part => {
    if (!Array.isArray(part[0]?.[0]) && Array.isArray(part[0])) {
      part.forEach((point, at) => at && (point[0] -= 360 * Math.round((point[0] - part[at - 1][0]) / 360)));
      const middle = part.reduce((sum, point) => sum + point[0], 0) / part.length;
      part.forEach(point => (point[0] -= 360 * Math.round(middle / 360)));
    } else part.forEach(visit);
  };
  for (const shape of shapes.features?.map(feature => feature.geometry) ?? [shapes]) if (shape) visit(shape.coordinates);
  return shapes;
}
