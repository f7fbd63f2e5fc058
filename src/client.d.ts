// The modules of tasks with `as`. An ambient declaration of your own for one name wins over this one.
declare module 'virtual:subprocess/*' {
  // oxlint-disable-next-line typescript/no-explicit-any -- what a command prints is not known here
  const value: any
  export default value
}
