-- For wrk: goes round the requests given as arguments, and prints the totals as JSON.
local requests, sent = {}, 0

function init(args)
  for at, line in ipairs(args) do
    local method, path = line:match("(%S+) (%S+)")
    requests[at] = wrk.format(method, path, {}, method == "POST" and "" or nil)
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function done(summary)
  local e = summary.errors
  print(string.format('{"count":%d,"seconds":%f,"failed":%d}', summary.requests,
    summary.duration / 1e6, e.connect + e.read + e.write + e.status + e.timeout))
end
