import type { Notice } from './api.ts'
import { GradeSchema, type Grade, type Trail } from './generated/proto/guide_pb.ts'

const profiles = import.meta.glob<string>('./generated/profiles/*.svg', { eager: true, import: 'default' })
const template = document.querySelector<HTMLTemplateElement>('#card')!

export function gradeName(grade: Grade): string {
  return GradeSchema.value[grade].localName.toLowerCase().replaceAll('_', ' ')
}

function duration(minutes: number): string {
  return `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, '0')}`
}

export function card(trail: Trail, notice: Notice | undefined): HTMLElement {
  const article = template.content.firstElementChild!.cloneNode(true) as HTMLElement
  const part = (selector: string) => article.querySelector<HTMLElement>(selector)!

  article.dataset.grade = gradeName(trail.grade)
  part('h2').textContent = trail.name
  part('.grade').textContent = gradeName(trail.grade)
  part('.summary').textContent = trail.summary
  part('.km').textContent = `${trail.km.toFixed(1)} km`
  part('.climb').textContent = `${trail.climb} m`
  part('.time').textContent = duration(trail.minutes)
  part('.profile').style.maskImage = `url("${profiles[`./generated/profiles/${trail.id}.svg`]}")`
  if (notice) {
    part('.notice').hidden = false
    part('.notice').append(notice.text)
    part('.notice strong').textContent = `${notice.status}: `
  }
  return article
}
