// A proxy on loopback that holds each request for a while, as a far store would: latency.js ENDPOINT MILLISECONDS
import { createServer, request } from 'node:http'

const [endpoint, delay] = process.argv.slice(2)
const server = createServer((incoming, outgoing) => {
  const { method, headers, url } = incoming
  setTimeout(() => {
    const onward = request(endpoint, { method, headers, path: url }, (answer) => {
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers))
    })
    incoming.pipe(onward.on('error', () => outgoing.destroy()))
  }, Number(delay))
})
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`))
