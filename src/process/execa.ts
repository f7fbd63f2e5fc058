// Importing this file, not the package, lets the build drop the parts of execa that are not used.
export { execa } from 'execa'
