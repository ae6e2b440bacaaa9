/**
 * Exact arithmetic on natural numbers, since Lua's are doubles. One below 2^52 is a plain number, and any
 * other is a list of 24-bit limbs, the lowest first.
 */
export const NUMBERS: string = `
local LIMB, SMALL, WORD = 2^24, 2^52, 2^32
local ALL_ONES = { 0xffffff, 0xffffff, 0xffff }
local TWO_TO_64, TWO_TO_63 = { 0, 0, 0x10000 }, { 0, 0, 0x8000 }

local function limbsOf(n)
  if type(n) == 'table' then return n end
  local limbs = {}
  while n > 0 do
    limbs[#limbs + 1] = n % LIMB
    n = (n - n % LIMB) / LIMB
  end
  return limbs
end

local function roughly(n)
  if type(n) == 'number' then return n end
  local sum = 0
  for i = #n, 1, -1 do sum = sum * LIMB + n[i] end
  return sum
end

-- Carries between limbs that have left their range, in either direction.
local function carried(limbs)
  local carry = 0
  for i = 1, #limbs + 2 do
    local sum = (limbs[i] or 0) + carry
    limbs[i] = sum % LIMB
    carry = (sum - limbs[i]) / LIMB
  end
  while limbs[#limbs] == 0 do limbs[#limbs] = nil end
  local plain = roughly(limbs)
  return plain < SMALL and plain or limbs
end

local function combined(a, sign, b)
  local limbs = {}
  a, b = limbsOf(a), limbsOf(b)
  for i = 1, math.max(#a, #b) do limbs[i] = (a[i] or 0) + sign * (b[i] or 0) end
  return carried(limbs)
end

local function add(a, b)
  if type(a) == 'number' and type(b) == 'number' and a + b < SMALL then return a + b end
  return combined(a, 1, b)
end

-- No number is negative, so b must be at most a.
local function subtract(a, b)
  if type(a) == 'number' then return a - b end
  return combined(a, -1, b)
end

local function multiply(a, b)
  if type(a) == 'number' and type(b) == 'number' and a * b < SMALL then return a * b end
  local limbs = {}
  a, b = limbsOf(a), limbsOf(b)
  for i = 1, #a do
    for j = 1, #b do limbs[i + j - 1] = (limbs[i + j - 1] or 0) + a[i] * b[j] end
  end
  return carried(limbs)
end

local function less(a, b)
  if type(a) == 'number' then return type(b) ~= 'number' or a < b end
  if type(b) == 'number' then return false end
  if #a ~= #b then return #a < #b end
  for i = #a, 1, -1 do
    if a[i] ~= b[i] then return a[i] < b[i] end
  end
  return false
end

local function min(a, b)
  return less(a, b) and a or b
end

local function max(a, b)
  return less(a, b) and b or a
end

-- By how much a is more than b, or 0.
local function excess(a, b)
  return less(b, a) and subtract(a, b) or 0
end

-- Gives the quotient and the remainder. Each estimate is a little short, and good for 46 bits.
local function divide(a, b)
  if type(a) == 'number' and type(b) == 'number' then return (a - a % b) / b, a % b end
  local quotient = 0
  while not less(a, b) do
    local estimate = carried(limbsOf(math.max(math.floor(roughly(a) / roughly(b) * (1 - 2^-47)), 1)))
    quotient, a = add(quotient, estimate), subtract(a, multiply(estimate, b))
  end
  return quotient, a
end

local function divideUp(a, b)
  local quotient, rest = divide(a, b)
  return rest == 0 and quotient or add(quotient, 1)
end

local function fromWords(low, high)
  if high < SMALL / WORD then return high * WORD + low end
  return combined(high * WORD, 1, low)
end

local function toWords(n)
  if type(n) == 'number' then return n % WORD, (n - n % WORD) / WORD end
  return n[1] + n[2] % 256 * LIMB, (n[2] - n[2] % 256) / 256 + n[3] * 65536
end

local function readUint64(bytes, at)
  return fromWords(struct.unpack('<I4I4', bytes, at))
end

-- Gives the number's magnitude, and whether it is negative.
local function readInt64(bytes, at)
  local n = readUint64(bytes, at)
  if less(n, TWO_TO_63) then return n, false end
  return subtract(TWO_TO_64, n), true
end

local function uint64(n)
  return struct.pack('<I4I4', toWords(n))
end
`;
