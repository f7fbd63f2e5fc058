// Runs at the end of Vite's client, where `createHotContext` and `ErrorOverlay` are in scope.
if (typeof document !== 'undefined') {
  const hot = createHotContext('/@subprocess-overlay')
  const overlay = () => document.querySelector('vite-error-overlay')
  let failure
  let isOurs = false
  let loadedDuringFailure = false

  hot.on('vite:error', ({ err }) => {
    const isRefusal = failure !== undefined && err.message.includes(failure.message)
    isOurs = isRefusal || err.plugin === 'subprocess' || err.plugin === 'subprocess:dev'
  })

  hot.on('subprocess:failure', ({ error, hasRefused, isGreeting }) => {
    failure = error
    if (isGreeting) loadedDuringFailure = error !== undefined || hasRefused
    if (error) return
    if (isOurs) overlay()?.close()
    if (loadedDuringFailure && hasRefused && !isGreeting) location.reload()
    if (!isGreeting) loadedDuringFailure = false
  })

  // Vite closes the overlay on any update, and reloads the page if one is open at its first update.
  hot.on('vite:beforeUpdate', () => {
    const wasShown = overlay() !== null
    if (isOurs) overlay()?.close()
    setTimeout(() => {
      if (!wasShown || !failure || overlay()) return
      isOurs = true
      document.body.append(new ErrorOverlay(failure))
    })
  })
}
