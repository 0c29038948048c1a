-- Uses the bank example as a person would, and writes down what Neovim saw.
local seen = {}

local function wait(what, condition)
  assert(vim.wait(90000, condition, 20), "timed out waiting for " .. what)
end

local function errors()
  return vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR })
end

local function use()
  vim.cmd.edit("bank.cqa")
  wait("the server", function() return #vim.lsp.get_clients({ bufnr = 0 }) == 1 end)
  local client = vim.lsp.get_clients({ bufnr = 0 })[1]
  seen.comment = vim.fn.synIDattr(vim.fn.synID(1, 5, 0), "name")

  vim.api.nvim_buf_set_lines(0, -1, -1, true, { "query typo(N) :- ee(_, N)." })
  wait("a diagnostic", function() return #errors() > 0 end)
  seen.diagnostic = errors()[1].message
  vim.api.nvim_buf_set_lines(0, -2, -1, true, { "query names(N) :- e(_, N)." })
  wait("the diagnostic to clear", function() return #errors() == 0 end)

  vim.fn.search("^inclusion")
  local position = vim.lsp.util.make_position_params(0, client.offset_encoding)
  seen.hover = client:request_sync("textDocument/hover", position, 90000).result.contents.value

  assert(vim.deep_equal(vim.fn.getcompletion("CqaRun n", "cmdline"), { "names" }), "completion")
  vim.cmd("CqaRun names")
  wait("the answers", function() return vim.endswith(vim.api.nvim_buf_get_name(0), "names.txt") end)
  seen.answers = table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), "\n")
end

local _, failure = pcall(use)
seen.failure = failure
vim.fn.writefile({ vim.json.encode(seen) }, "seen.json")
vim.cmd("qall!")
