# Reads `objdump --disassemble --reloc --demangle` of the libraries for 64-bit ARM, and lists each kernel's NEON
# instance with its arithmetic instructions. An instance fails if it works without vector registers, if its scalar
# floating-point arithmetic outweighs its vector arithmetic, or if it calls a lane operation. Any function fails if it
# calls an intrinsic or one of NEON's lane operations.

function fail(problem) {
    if (!((name, problem) in said)) problems = problems "\n" name ": " problem
    said[name, problem]
}

function finish() {
    if (!is_kernel) return
    kernels++
    printf "%7d %7d  %s\n", vector, scalar, name
    # A kernel may only move values, or only panic. It may also finish with the sixteen lanes of one vector in turn.
    if (vector + moves == 0 && returns > 0) fail("uses no vector register")
    else if (scalar > vector + 16) fail("is mostly scalar")
}

BEGIN { print " vector  scalar  kernel" }

/^[0-9a-f]+ <.*>:$/ {
    finish()
    name = substr($0, index($0, "<") + 1)
    sub(/(::h[0-9a-f]+)?>:$/, "", name)
    is_kernel = sub(/::neon$/, "", name)
    vector = scalar = moves = returns = 0
    next
}

# A call to a private function names its section, which stays mangled.
$2 ~ /^R_AARCH64_(CALL|JUMP)26$/ {
    callee = substr($0, index($0, $3))
    if (callee ~ /drop_in_place|something_went_wrong/) next
    if (callee ~ /core_arch|pulp|simd(::|\.\.|4)neon|gf256_lanes(::|\.\.|4)neon/ && callee !~ /detect|try_new|is_available/ ||
        is_kernel && callee ~ /kaskad_dsp(::|\.\.|4)simd|gf256_lanes|bytemuck/) fail("calls " callee)
    next
}

$2 == "ret" { returns++ }
$2 ~ /^(ld|st|mov|mvni|fmov|dup)/ { moves += $3 ~ /^(q|\{v)[0-9]/; next }
/v[0-9]+\.(16b|8b|8h|4h|4s|2s|2d)/ { vector++; next }
$2 ~ /^f(add|sub|n?mul|div|n?madd|n?msub|sqrt|min|max|cmp)/ && $3 ~ /^s[0-9]/ { scalar++ }

END {
    finish()
    if (kernels == 0) problems = "\nno kernel was found"
    print kernels + 0 " kernels" problems
    exit (problems != "")
}
