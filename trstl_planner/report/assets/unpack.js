// Reads the page's data, whose arrays `html/packing.py` has turned into text.

function bytesOf(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

/** Sums the second differences twice. Bit operators would cut the numbers to 32 bits. */
function fromVarints({ varints, first, unit }) {
  const bytes = bytesOf(varints);
  const values = new Float64Array(bytes.length);
  let [length, folded, weight, slope, total] = [0, 0, 1, 0, 0];
  for (const byte of bytes) {
    folded += (byte & 127) * weight;
    weight *= 128;
    if (byte > 127) continue;
    slope += folded % 2 ? -(folded + 1) / 2 : folded / 2;
    total += slope;
    values[length++] = first + total * unit;
    folded = 0;
    weight = 1;
  }
  return values.slice(0, length);
}

function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (typeof value.float64 === "string") return new Float64Array(bytesOf(value.float64).buffer);
  if (typeof value.varints === "string") return fromVarints(value);
  for (const key of Object.keys(value)) value[key] = unpack(value[key]);
  return value;
}

function readData(text) {
  const data = unpack(JSON.parse(text));
  for (const { body } of data.owners) if (body) body.times ??= data.times;
  for (const { charts } of data.sections) {
    for (const line of charts.flatMap(({ lines }) => lines)) line.x ??= data.times;
  }
  return data;
}
