// The layouts that the console offers, as MMT composition information (CI) documents. Pure: no DOM, network or clock.
//
// Each is an overlay view with a fixed id, so taking it again replaces it, and none disturbs another.

/**
 * @typedef {object} Preset
 * @property {string} id Of its view.
 * @property {string} name
 * @property {string} hint
 * @property {boolean} [needsText]
 * @property {string} [role]
 * @property {(text: string, channel: string) => { areas: string[], media?: string }} layOut
 */

const PANEL_STYLE = "box-sizing:border-box;background:#10243e;color:#fff;font-family:system-ui,sans-serif;line-height:1.25;overflow:hidden;overflow-wrap:anywhere";

/**
 * XML cannot hold most control characters, not even escaped.
 * @param {string} text
 */
const escapeXml = (text) => text.replace(/[^\P{Cc}\n]/gu, " ").replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);

/**
 * @param {string} div
 * @param {string} style
 */
const area = (div, style, contents = "") => `<area refDiv="${div}" style="${style}">${contents}</area>`;

/**
 * The first line is the heading.
 * @param {string} text
 * @param {number} size Of the heading, in per cent of the video's width.
 */
function textElements(text, size) {
  const [heading, ...rest] = text.split("\n");
  const body = rest.length > 0 ? `<moof:text style="margin-top:0.2em;font-size:${size * 0.7}cqw;color:#c9d8ec">${escapeXml(rest.join("\n"))}</moof:text>` : "";
  return `<moof:text style="font-size:${size}cqw;font-weight:600">${escapeXml(heading)}</moof:text>${body}`;
}

/**
 * @param {string} element
 * @param {string} url
 */
const mediaSync = (element, url) => `<MediaSync id="${element}" refId="${element}"><sourceList><mediaSrc>${escapeXml(url)}</mediaSrc></sourceList></MediaSync>`;

/** @type {Preset[]} */
export const PRESETS = [
  {
    id: "lower-third",
    name: "Lower third",
    hint: "A name, and below it a title",
    needsText: true,
    layOut: (text) => {
      // It stays clear of the captions, also beside the side panel.
      const position = "left:5%;bottom:27%;max-width:60%;max-height:40%;padding:1cqw 2cqw;border-left:0.6cqw solid #f0bd5a;pointer-events:none";
      return { areas: [area("lower-third", `${position};${PANEL_STYLE}`, textElements(text, 3))] };
    },
  },
  {
    id: "logo",
    name: "Logo",
    hint: "An image, as in assets/logo.png; or the channel's name",
    layOut: (url, channel) => {
      const position = "left:3%;top:5%;pointer-events:none";
      if (!url) return { areas: [area("logo", `${position};padding:0.4cqw 1cqw;opacity:0.85;${PANEL_STYLE}`, textElements(channel, 2))] };
      const image = '<moof:image id="logo-media" style="object-position:left top"/>';
      return { areas: [area("logo", `${position};width:14%;height:14%`, image)], media: mediaSync("logo-media", url) };
    },
  },
  {
    id: "side-panel",
    name: "Side panel",
    hint: "A heading, and below it the text",
    needsText: true,
    layOut: (text) => ({
      areas: [
        area("programme", "left:0;top:0;width:70%;height:100%"),
        area("side-panel", `right:0;top:0;width:30%;height:100%;padding:2.5cqw;${PANEL_STYLE}`, textElements(text, 2.8)),
      ],
    }),
  },
  {
    id: "inset",
    name: "Picture in picture",
    hint: "An MP4, MPD or moofcast HLS address; or this channel",
    layOut: (url) => {
      const position = "right:3%;bottom:22%;z-index:1;width:24%;height:24%;outline:0.2cqw solid #fff;background:#000";
      return { areas: [area("inset", position, '<moof:video id="inset-media"/>')], media: mediaSync("inset-media", url || "master.m3u8") };
    },
  },
  {
    id: "second-panel",
    name: "Second screen",
    hint: "A heading, and below it the text",
    needsText: true,
    role: "multiple",
    layOut: (text) => ({ areas: [area("second-panel", `height:100%;padding:5cqw;${PANEL_STYLE}`, textElements(text, 6))] }),
  },
];

/** @param {string} commands */
const ciDocument = (commands) => `<CI xmlns="mmtci" xmlns:moof="urn:moofcast:ci">${commands}</CI>`;

/** @param {Preset} preset */
const stopMedia = ({ id }) => `<MediaSync id="${id}-media" obsolete="true"/>`;

/**
 * The document that puts a preset on air.
 * @param {Preset} preset
 * @param {string} text
 * @param {string} channel
 */
export function takeDocument(preset, text, channel) {
  const { areas, media = stopMedia(preset) } = preset.layOut(text.trim(), channel);
  // A view with `begin` replaces the view that has its id. Without `begin`, its areas would be added to that view.
  return ciDocument(`<view id="${preset.id}" begin="0s" viewRole="${preset.role ?? "default"}" moof:overlay="true">${areas.join("")}</view>${media}`);
}

/**
 * The document that takes a preset off air.
 * @param {Preset} preset
 */
export function clearDocument(preset) {
  return ciDocument(`<view id="${preset.id}" obsolete="true"/>${stopMedia(preset)}`);
}
