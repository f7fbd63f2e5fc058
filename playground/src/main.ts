import { fromJson } from '@bufbuild/protobuf'
import guide from 'virtual:subprocess/trails'
import { get, type Notice } from './api.ts'
import { card, gradeName } from './card.ts'
import { Grade, GradeSchema, GuideSchema } from './generated/proto/guide_pb.ts'
import { parse } from './search.peggy'

// A grade that the schema does not have shows as "unspecified".
const { trails } = fromJson(GuideSchema, guide, { ignoreUnknownFields: true })
const form = document.querySelector('form')!
const search = document.querySelector<HTMLInputElement>('#search')!
const element = (id: string) => document.getElementById(id)!

let notices: Notice[] = []
let matches = parse('')

function gradeButton(grade: Grade): HTMLElement {
  const isAll = grade === Grade.UNSPECIFIED
  const label = document.createElement('label')
  const input = document.createElement('input')
  Object.assign(input, { type: 'radio', name: 'grade', value: grade, checked: isAll })
  label.append(input, isAll ? 'all' : gradeName(grade))
  return label
}

function render(): void {
  const grade = Number(new FormData(form).get('grade'))
  const shown = trails.filter((trail) => (grade === Grade.UNSPECIFIED || trail.grade === grade) && matches(trail))
  const noticeFor = (id: string) => notices.find((notice) => notice.trail === id)
  element('trails').replaceChildren(...shown.map((trail) => card(trail, noticeFor(trail.id))))
  element('empty').hidden = shown.length > 0
}

/** A search that is half typed keeps the results of the last whole one. */
function readSearch(): void {
  try {
    matches = parse(search.value)
    element('mistake').textContent = ''
  } catch {
    element('mistake').textContent = 'Type words, or compare km, climb or hours with a number.'
  }
}

async function loadNotices(): Promise<void> {
  try {
    notices = await get('/api/notices')
    element('status').textContent = `${notices.length} ${notices.length === 1 ? 'notice' : 'notices'} today`
    element('status').classList.add('live')
    render()
  } catch {
    element('status').textContent = 'For notices, see the board at the gate'
  }
}

const km = trails.reduce((sum, trail) => sum + trail.km, 0)
element('totals').textContent = `${trails.length} waymarked walks, ${Math.round(km)} km in all.`
element('grades').append(...GradeSchema.values.map(({ number }) => gradeButton(number)))
form.addEventListener('submit', (event) => event.preventDefault())
form.addEventListener('input', () => {
  readSearch()
  render()
})
render()
void loadNotices()
