declare module 'virtual:subprocess/trails' {
  const guide: import('./generated/proto/guide_pb.ts').GuideJson
  export default guide
}

declare module '*/search.peggy' {
  /** Throws where the text is not a search. */
  export function parse(text: string): (trail: import('./generated/proto/guide_pb.ts').Trail) => boolean
}
