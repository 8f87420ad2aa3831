-- With examples/smooth-faulty.fa open: the diagnostic appears, and vanishes once the bound is mended.

---@param wanted string
---@return nil
local function await(wanted)
  ---@return boolean
  local function arrived()
    local shown = vim.tbl_map(function(found) return found.code .. ":" .. found.lnum + 1 end, vim.diagnostic.get(0))
    return table.concat(shown, " ") == wanted
  end
  assert(vim.wait(30000, arrived), ("wanted %q, got %s"):format(wanted, vim.inspect(vim.diagnostic.get(0))))
end

local passed, failure = pcall(function()
  await("LUNA21:9")
  vim.cmd("9s/n - 1/n - 2/")
  await("")
end)
print(passed and "the diagnostic came and went\n" or failure)
vim.cmd(passed and "qall!" or "cquit")
