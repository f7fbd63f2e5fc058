// @ts-check

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id))
}

/**
 * Strings become text nodes. Nothing in this page is parsed as markup.
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value)
  made.append(...children)
  return made
}

/**
 * Leaves an unchanged text alone, so that a selection in it lasts and a screen reader does not repeat it.
 * @param {HTMLElement} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text
}

/**
 * Leaves unchanged children alone, so that they keep the focus.
 * @param {HTMLElement} target
 * @param {Node[]} children
 */
export function setChildren(target, children) {
  const old = [...target.childNodes]
  for (const [index, child] of children.entries()) {
    const before = old[index]
    if (!before) target.append(child)
    else if (!before.isEqualNode(child)) before.replaceWith(child)
  }
  for (const surplus of old.slice(children.length)) surplus.remove()
}

/** @param {string} task */
export function linkTo(task) {
  return `#${encodeURIComponent(task)}`
}
