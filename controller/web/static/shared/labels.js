// A Pi's label, read as the controller reads it, so that a slip is caught out of range too.

/** Of `devices` ({device, code}), the one with this id, code or QR text. */
export function piWithLabel(devices, text) {
  const code = text
    .toUpperCase()
    .replace(/^MESHPROOF:|[\s-]/g, "")
    .replaceAll("O", "0")
    .replace(/[IL]/g, "1");
  return devices.find((each) => each.code === code || each.device === text.trim().toLowerCase());
}
