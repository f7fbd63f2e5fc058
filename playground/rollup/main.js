// The trail search for a terminal: node dist/trails.mjs 'lake km < 6'
import guide from 'virtual:subprocess/trails'
import { parse } from '../src/search.peggy'

for (const { name, km, climb } of guide.trails.filter(parse(process.argv.slice(2).join(' ')))) {
  console.log(`${name}: ${km} km, ${climb} m of climb`)
}
