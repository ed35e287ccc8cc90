;; SIMD kernels. `deno task build:wasm` compiles this file into kernels_wasm.ts.
;;
;; Memory: constants at 0, zeros up to 128, then the block with the caller's bytes. A kernel
;; works on $length bytes from $at in the block. It may read 64 bytes past them.
(module
  (memory (export "memory") 1 1)

  ;; UTF-8 is checked by the lookup method of Keiser and Lemire. Each bit below is one way for a
  ;; pair of adjacent bytes to be wrong. Three tables, indexed by a nibble each, give the ways that
  ;; the nibble allows; a bit that all three allow is a fault.
  ;;
  ;;   01  a lead, then no continuation     10  ED A0..BF: a surrogate
  ;;   02  ASCII, then a continuation       20  C0 or C1: overlong
  ;;   04  E0 80..9F: overlong              40  F0 80..8F: overlong, or F5..FF 80..8F
  ;;   08  F4..FF 90..BF: past U+10FFFF     80  two continuations (right only after a long lead)
  (data (i32.const 0)
    "\02\02\02\02\02\02\02\02\80\80\80\80\21\01\15\49" ;; by the first byte's high nibble
    "\e7\a3\83\83\8b\cb\cb\cb\cb\cb\cb\cb\cb\db\cb\cb" ;; by its low nibble
    "\01\01\01\01\01\01\01\01\e6\ae\ba\ba\01\01\01\01" ;; by the second byte's high nibble
    "\0f\60\70\80")
  ;; Loaded from 80 - N, this keeps the first N bytes of a vector.
  (data (i32.const 64) "\ff\ff\ff\ff\ff\ff\ff\ff\ff\ff\ff\ff\ff\ff\ff\ff")

  ;; Returns 1 if the bytes are whole, valid characters. It clears the four bytes before them.
  (func $isUtf8 (export "isUtf8") (param $at i32) (param $length i32) (result i32)
    (local $end i32) (local $stop i32) (local $a v128) (local $b v128) (local $c v128) (local $d v128)
    (local $firstHigh v128) (local $firstLow v128) (local $secondHigh v128)
    (local $nibble v128) (local $belowE0 v128) (local $belowF0 v128) (local $top v128)
    (local $first v128) (local $faults v128)

    ;; Loaded, not written as v128.const, which V8 would rebuild on each turn of the loop.
    (local.set $firstHigh (v128.load (i32.const 0)))
    (local.set $firstLow (v128.load (i32.const 16)))
    (local.set $secondHigh (v128.load (i32.const 32)))
    (local.set $nibble (v128.load8_splat (i32.const 48)))
    (local.set $belowE0 (v128.load8_splat (i32.const 49)))
    (local.set $belowF0 (v128.load8_splat (i32.const 50)))
    (local.set $top (v128.load8_splat (i32.const 51)))

    ;; Zeros after the end fill the last block, and expose a cut character.
    (i32.store offset=124 (local.get $at) (i32.const 0))
    (local.set $end (i32.add (local.get $at) (local.get $length)))
    (local.set $a (v128.load offset=128 (local.get $end)))
    (local.set $b (v128.load offset=144 (local.get $end)))
    (local.set $c (v128.load offset=160 (local.get $end)))
    (local.set $d (v128.load offset=176 (local.get $end)))
    (v128.store offset=128 (local.get $end) (v128.const i64x2 0 0))
    (v128.store offset=144 (local.get $end) (v128.const i64x2 0 0))
    (v128.store offset=160 (local.get $end) (v128.const i64x2 0 0))
    (v128.store offset=176 (local.get $end) (v128.const i64x2 0 0))

    (loop $blocks
      (local.set $stop (i32.add (local.get $at) (i32.const 64)))
      ;; A block of 64 needs no check if it and the three bytes before it are ASCII.
      (if (i8x16.bitmask
            (v128.or
              (v128.or
                (v128.or (v128.load offset=125 (local.get $at)) (v128.load offset=128 (local.get $at)))
                (v128.or (v128.load offset=144 (local.get $at)) (v128.load offset=160 (local.get $at))))
              (v128.load offset=176 (local.get $at))))
        (then
          (loop $vectors
            (local.set $first (v128.load offset=127 (local.get $at)))
            (local.set $faults
              (v128.or (local.get $faults)
                (v128.xor
                  (v128.and
                    (v128.and
                      (i8x16.swizzle (local.get $firstHigh)
                        (v128.and (i16x8.shr_u (local.get $first) (i32.const 4)) (local.get $nibble)))
                      (i8x16.swizzle (local.get $firstLow)
                        (v128.and (local.get $first) (local.get $nibble))))
                    (i8x16.swizzle (local.get $secondHigh)
                      (v128.and
                        (i16x8.shr_u (v128.load offset=128 (local.get $at)) (i32.const 4))
                        (local.get $nibble))))
                  ;; Bit 80 must be set just where a byte is the third or fourth of its character.
                  (v128.and (local.get $top)
                    (v128.or
                      (i8x16.sub_sat_u (v128.load offset=126 (local.get $at)) (local.get $belowE0))
                      (i8x16.sub_sat_u (v128.load offset=125 (local.get $at)) (local.get $belowF0)))))))
            (br_if $vectors
              (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $stop))))))
      (br_if $blocks (i32.le_u (local.tee $at (local.get $stop)) (local.get $end))))
    (v128.store offset=128 (local.get $end) (local.get $a))
    (v128.store offset=144 (local.get $end) (local.get $b))
    (v128.store offset=160 (local.get $end) (local.get $c))
    (v128.store offset=176 (local.get $end) (local.get $d))
    (i32.eqz (v128.any_true (local.get $faults))))

  ;; Returns 2 if the bytes are ASCII, and else what isUtf8 does.
  (func (export "textKind") (param $from i32) (param $length i32) (result i32)
    (local $at i32) (local $left i32) (local $seen v128)
    (local.set $at (local.get $from))
    (local.set $left (local.get $length))
    (loop $blocks
      (if (i32.gt_u (local.get $left) (i32.const 32))
        (then
          (local.set $seen
            (v128.or (local.get $seen)
              (v128.or (v128.load offset=128 (local.get $at)) (v128.load offset=144 (local.get $at)))))
          (local.set $at (i32.add (local.get $at) (i32.const 32)))
          (local.set $left (i32.sub (local.get $left) (i32.const 32)))
          (br $blocks))))
    ;; Of the last 32 bytes, only the first $left count.
    (if (result i32)
      (i32.or (i8x16.bitmask (local.get $seen))
        (i32.and
          (i32.or (i8x16.bitmask (v128.load offset=128 (local.get $at)))
            (i32.shl (i8x16.bitmask (v128.load offset=144 (local.get $at))) (i32.const 16)))
          (i32.wrap_i64
            (i64.sub (i64.shl (i64.const 1) (i64.extend_i32_u (local.get $left))) (i64.const 1)))))
      (then (call $isUtf8 (local.get $from) (local.get $length)))
      (else (i32.const 2))))

  ;; Clears the top bit of each of the first $length bytes of the block, and of a few more.
  (func (export "toAscii") (param $length i32)
    (local $at i32) (local $low v128)
    (local.set $low (v128.not (v128.load8_splat (i32.const 51))))
    (loop $blocks
      (v128.store offset=128 (local.get $at)
        (v128.and (v128.load offset=128 (local.get $at)) (local.get $low)))
      (v128.store offset=144 (local.get $at)
        (v128.and (v128.load offset=144 (local.get $at)) (local.get $low)))
      (br_if $blocks
        (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 32))) (local.get $length)))))

  ;; XORs the bytes, in place, with the key, whose low byte applies first.
  (func (export "xor") (param $at i32) (param $left i32) (param $key i32)
    (local $keys v128)
    (local.set $keys (i32x4.splat (local.get $key)))
    (loop $blocks
      (if (i32.ge_u (local.get $left) (i32.const 64))
        (then
          (v128.store offset=128 (local.get $at)
            (v128.xor (v128.load offset=128 (local.get $at)) (local.get $keys)))
          (v128.store offset=144 (local.get $at)
            (v128.xor (v128.load offset=144 (local.get $at)) (local.get $keys)))
          (v128.store offset=160 (local.get $at)
            (v128.xor (v128.load offset=160 (local.get $at)) (local.get $keys)))
          (v128.store offset=176 (local.get $at)
            (v128.xor (v128.load offset=176 (local.get $at)) (local.get $keys)))
          (local.set $at (i32.add (local.get $at) (i32.const 64)))
          (local.set $left (i32.sub (local.get $left) (i32.const 64)))
          (br $blocks))))
    (loop $vectors
      (if (i32.lt_u (local.get $left) (i32.const 16))
        (then
          (local.set $keys
            (v128.and (local.get $keys) (v128.load (i32.sub (i32.const 80) (local.get $left)))))))
      (v128.store offset=128 (local.get $at)
        (v128.xor (v128.load offset=128 (local.get $at)) (local.get $keys)))
      (local.set $at (i32.add (local.get $at) (i32.const 16)))
      (br_if $vectors
        (i32.gt_s (local.tee $left (i32.sub (local.get $left) (i32.const 16))) (i32.const 0))))))
