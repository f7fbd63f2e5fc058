// The search box, as in `lake km < 8 climb > 100`. Gives a function that tests a trail.

Search
  = _ tests:(@Term _)* { return (trail) => tests.every((test) => test(trail)) }

Term
  = field:Field _ "<" _ limit:Number { return (trail) => field(trail) < limit }
  / field:Field _ ">" _ limit:Number { return (trail) => field(trail) > limit }
  / word:Word { return (trail) => `${trail.name} ${trail.summary}`.toLowerCase().includes(word) }

Field "a measure"
  = "km"i { return (trail) => trail.km }
  / "climb"i { return (trail) => trail.climb }
  / "hours"i { return (trail) => trail.minutes / 60 }

Number "a number"
  = [0-9]+ ("." [0-9]+)? { return Number(text()) }

Word "a word"
  = [^ <>]+ { return text().toLowerCase() }

_ "a space"
  = " "*
