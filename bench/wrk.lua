-- Arguments: a JSON body, and a file with one bearer token a line. Either may be empty.
function init(args)
  if args[1] ~= '' then
    wrk.method, wrk.body = 'POST', args[1]
    wrk.headers['content-type'] = 'application/json'
  end
  if args[2] == '' then return end

  local requests, sent = {}, 0
  for token in io.lines(args[2]) do
    wrk.headers['authorization'] = 'Bearer ' .. token
    requests[#requests + 1] = wrk.format()
  end
  function request()
    sent = sent % #requests + 1
    return requests[sent]
  end
end
