-- For wrk: sends the requests of a file, which form feeds separate, round and round.
-- With "once" it ends when as many have been answered as the file holds.
-- Its last line of output is: answered, failed, microseconds.

local requests, sent, answered, failed = {}, 0, 0, 0

function init(args)
  for raw in io.open(args[1], "rb"):read("*a"):gmatch("[^\f]+") do
    requests[#requests + 1] = raw
  end
  if args[2] == "once" then
    response = function(status)
      answered = answered + 1
      if status >= 400 then failed = failed + 1 end
      if answered == #requests then
        print(answered, failed, 0)
        os.exit(0)
      end
    end
  end
end

function request()
  sent = sent + 1
  return requests[(sent - 1) % #requests + 1]
end

function done(summary)
  local errors = summary.errors
  local broken = errors.connect + errors.read + errors.write + errors.timeout
  print(summary.requests, errors.status + broken, summary.duration)
end
