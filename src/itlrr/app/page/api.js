/** Asking the server. Every URL is relative, and so carries the token and any proxy's prefix. */

/**
 * @typedef {object} Settings What holds for all the images.
 * @property {string} title
 * @property {string[]} names Of the images, by their numbers.
 * @property {number} first The image that is shown at the start. Spectra are in its bands.
 * @property {string} projectIdentity
 * @property {number[]} levels Of a picture's 2nd and 98th percentile.
 * @property {number} cell The side of a cell of the map.
 * @property {number} skippedReach No pixel is suggested this near to a skipped one.
 * @property {string[]} palette
 * @property {Record<string, string>} usualColors By a word of a class's name.
 * @property {Record<string, number[]>} nearColors For each of those, the palette's that are like it.
 * @property {number} maxLabelled
 * @property {Record<string, string>} formats
 * @property {boolean} hasModel
 * @property {boolean} hasLibrary
 */
/**
 * @typedef {object} Image
 * @property {number} number In this project.
 * @property {string} key The same in any project, also in a moved or copied folder.
 * @property {string} name
 * @property {number} rows
 * @property {number} columns
 * @property {number[]} bands Those that can be shown, from 0.
 * @property {(number | null)[] | null} wavelengths
 * @property {string[] | null} bandNames
 * @property {Record<string, number[]>} views Three bands each, or none for principal components.
 * @property {number} overviewStep
 * @property {number[] | null} transform
 * @property {string | null} crs
 * @property {string} file Of its labels.
 * @property {string} identity Of that file at its path, the same in every run.
 */
/** @typedef {Settings & Image} Scene One object, whose fields change with the image that is shown. */

export class Refusal extends Error {
  /**
   * @param {string} message
   * @param {number} status 0 if the server did not answer.
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/**
 * @param {string} route
 * @param {object} question
 */
async function post(route, question) {
  try {
    const response = await fetch(`api/${route}`, {
      method: "POST",
      body: JSON.stringify(question),
    });
    if (response.ok) return await response.arrayBuffer();
    throw new Refusal(await response.text(), response.status);
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal("The server does not answer.", 0);
  }
}

/** @param {ArrayBuffer} bytes */
const parse = (bytes) => JSON.parse(new TextDecoder().decode(bytes));

/**
 * @param {string} route
 * @param {object} question
 * @returns {Promise<any>}
 */
export async function ask(route, question = {}) {
  return parse(await post(route, question));
}

/**
 * For an answer of JSON that is followed by arrays.
 * @param {string} route
 * @param {object} question
 * @returns {Promise<[any, ArrayBuffer]>}
 */
export async function askForArrays(route, question) {
  const bytes = await post(route, question);
  const end = 4 + new DataView(bytes).getUint32(0, true);
  return [parse(bytes.slice(4, end)), bytes.slice(end)];
}
