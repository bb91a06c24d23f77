# A whole vDSO, whose clocks read the page behind it. It makes the real call for another clock, and once the reads
# that the supervisor allows are used up.
.pushsection .rodata.slotnet_vdso, "a"
.balign 16
.globl slotnet_vdso, slotnet_vdso_detour, slotnet_vdso_end
slotnet_vdso:
.Lelf:
    .ascii "\177ELF"
    .byte 2, 1, 1, 0                            # 64 bits, little-endian
    .zero 8
    .short 3, 62                                # a shared object, x86-64
    .long 1
    .quad 0, .Lsegments - .Lelf, 0
    .long 0
    .short 64, 56, 2, 64, 0, 0
.Lsegments:
    .long 1, 5                                  # PT_LOAD, to read and run
    .quad 0, 0, 0, {page}, {page}, {page}
    .long 2, 4                                  # PT_DYNAMIC
    .quad .Ldynamic - .Lelf, .Ldynamic - .Lelf, 0, .Lhash - .Ldynamic, .Lhash - .Ldynamic, 8
.Ldynamic:
    .quad 4, .Lhash - .Lelf
    .quad 5, .Lnames - .Lelf
    .quad 6, .Lsymbols - .Lelf
    .quad 10, .Lcode - .Lnames
    .quad 11, 24
    .quad 14, .Lown_name - .Lnames
    .quad 0x6ffffff0, .Lsymbol_versions - .Lelf
    .quad 0x6ffffffc, .Lversions - .Lelf
    .quad 0x6ffffffd, 2
    .quad 0, 0
.Lhash:
    .long 1, 4, 1                               # one bucket, whose chain has all three symbols
    .long 0, 2, 3, 0
.Lversions:                                     # Go's runtime crashes without them
    .short 1, 1, 1, 1                           # the file's own, and then the symbols', each with its name's hash
    .long 0x0deebfa1, 20, 28, .Lown_name - .Lnames, 0
    .short 1, 0, 2, 1
    .long 0x03ae75f6, 20, 0, .Lversion_name - .Lnames, 0
.Lsymbol_versions:
    .short 0, 2, 2, 2
.balign 8
.Lsymbols:
    .zero 24
    .long .Lclock_gettime_name - .Lnames
    .short 0x12, 1                              # a global function
    .quad .Lclock_gettime - .Lelf, 0
    .long .Lgettimeofday_name - .Lnames
    .short 0x12, 1
    .quad .Lgettimeofday - .Lelf, 0
    .long .Ltime_name - .Lnames
    .short 0x12, 1
    .quad .Ltime - .Lelf, 0
.Lnames:
    .byte 0
.Lown_name: .asciz "linux-vdso.so.1"
.Lversion_name: .asciz "LINUX_2.6"
.Lclock_gettime_name: .asciz "__vdso_clock_gettime"
.Lgettimeofday_name: .asciz "__vdso_gettimeofday"
.Ltime_name: .asciz "__vdso_time"

.set .Luptime, .Lelf + {page}
.set .Lcalendar, .Luptime + 8
.set .Lreads_left, .Luptime + 16

.Lcode:
.Lclock_gettime:
    mov eax, 228
    cmp edi, 31
    ja .Lreal_call
    mov r8, [rip + .Luptime]
    mov ecx, {uptime_clocks}
    bt ecx, edi
    jc .Lknown_clock
    mov r8, [rip + .Lcalendar]
    mov ecx, {calendar_clocks}
    bt ecx, edi
    jnc .Lreal_call
.Lknown_clock:
    sub qword ptr [rip + .Lreads_left], 1
    js .Lreal_call
    call .Lsplit
    mov [rsi], rax
    mov [rsi + 8], rdx
    xor eax, eax
    ret

.Lgettimeofday:
    mov eax, 96
    test rsi, rsi
    jnz .Lreal_call
    test rdi, rdi
    jz .Lreal_call
    sub qword ptr [rip + .Lreads_left], 1
    js .Lreal_call
    mov r8, [rip + .Lcalendar]
    call .Lsplit
    mov [rdi], rax
    mov eax, edx
    xor edx, edx
    mov ecx, 1000
    div ecx
    mov [rdi + 8], rax
    xor eax, eax
    ret

.Ltime:
    mov eax, 201
    sub qword ptr [rip + .Lreads_left], 1
    js .Lreal_call
    mov r8, [rip + .Lcalendar]
    call .Lsplit
    test rdi, rdi
    jz .Lreturn
    mov [rdi], rax
.Lreturn:
    ret

.Lreal_call:
    syscall
    ret

# From nanoseconds in r8 to seconds in rax, and the rest in rdx.
.Lsplit:
    mov rax, r8
    xor edx, edx
    mov ecx, 1000000000
    div rcx
    ret

# Where a call returns whose fourth argument we have changed. r11 has that argument, and rcx the way back.
slotnet_vdso_detour:
    mov r10, r11
    jmp rcx
slotnet_vdso_end:
.popsection
