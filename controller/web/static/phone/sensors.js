// The phone's GPS, compass, buzzer and screen lock.

import { averaged, project } from "./fixes.js";
import { session } from "./session.js";
import { bearingDeg, distanceM } from "./units.js";

const FIXES_KEPT = 60;
const ASK_AGAIN_MS = 2000;
const COMPASS_LASTS_MS = 5000;
const TRAVEL_MS = 8000;
const LEAST_TRAVEL_M = 4;
const GPS = { enableHighAccuracy: true, maximumAge: 0 };

let readings = [];
let compass = null;
let speaker = null;
let started = false;

export let locationDenied = false;

/** Call from a tap: browsers allow sound, and iOS the compass, only then. */
export function startSensors() {
  if (started) return;
  started = true;
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone on silent stays so
  speaker = window.AudioContext ? new AudioContext() : null;
  keepAwake();
  document.addEventListener("visibilitychange", keepAwake);
  if (!session.site.projection) return;

  window.DeviceOrientationEvent?.requestPermission?.().catch(() => {});
  addEventListener("deviceorientationabsolute", noteOrientation);
  addEventListener("deviceorientation", noteOrientation);

  navigator.geolocation.watchPosition(notePosition, noteFailure, GPS);
  // Some phones stop reporting while they stand still, which would make a good fix look stale.
  setInterval(() => {
    if (locationDenied || performance.now() - (readings.at(-1)?.ms ?? 0) < ASK_AGAIN_MS) return;
    navigator.geolocation.getCurrentPosition(notePosition, noteFailure, { ...GPS, timeout: ASK_AGAIN_MS });
  }, ASK_AGAIN_MS);
}

export const currentFix = () => averaged(fixes(), performance.now());

/** Which way the phone points, and how we know: by compass, or else by travel. Null where we do not. */
export function facing() {
  const nowMs = performance.now();
  if (compass && nowMs - compass.ms < COMPASS_LASTS_MS) return { degrees: compass.degrees, by: "compass" };

  const recent = fixes().filter((fix) => nowMs - fix.ms < TRAVEL_MS);
  const latest = recent.at(-1);
  const from = recent.findLast(
    (fix) => distanceM(fix.xy, latest.xy) > Math.max(LEAST_TRAVEL_M, latest.accuracyM),
  );
  return from ? { degrees: bearingDeg(from.xy, latest.xy), by: "travel" } : null;
}

/** Buzz and beep `times` times. iPhones cannot buzz. */
export function signal(times) {
  navigator.vibrate?.(Array(2 * times - 1).fill(120));
  for (let beep = 0; speaker && beep < times; beep++) {
    const tone = new OscillatorNode(speaker, { frequency: 660 + 220 * beep });
    tone.connect(new GainNode(speaker, { gain: 0.3 })).connect(speaker.destination);
    tone.start(speaker.currentTime + 0.2 * beep);
    tone.stop(speaker.currentTime + 0.2 * beep + 0.12);
  }
}

function fixes() {
  const { projection } = session.site;
  return projection
    ? readings.map((each) => ({ ...each, xy: project(projection, each.longitude, each.latitude) }))
    : [];
}

function notePosition({ coords: { longitude, latitude, accuracy }, timestamp }) {
  locationDenied = false;
  if (timestamp === readings.at(-1)?.timestamp) return;
  // The first answer can be one that the phone had put by, from somewhere else.
  const ageMs = readings.length ? 0 : Math.max(0, Date.now() - timestamp);
  const reading = { longitude, latitude, accuracyM: accuracy, timestamp, ms: performance.now() - ageMs };
  readings = [...readings.slice(-FIXES_KEPT), reading];
}

function noteFailure(error) {
  if (error.code === error.PERMISSION_DENIED) locationDenied = true;
}

function noteOrientation({ webkitCompassHeading, webkitCompassAccuracy, absolute, alpha }) {
  const onIos = webkitCompassAccuracy < 0 ? undefined : webkitCompassHeading;
  const degrees = onIos ?? (absolute && alpha !== null ? 360 - alpha : null);
  if (degrees === null) return;
  compass = { degrees: (degrees + (screen.orientation?.angle ?? 0)) % 360, ms: performance.now() };
}

function keepAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}
