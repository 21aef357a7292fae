# Six nodes and eight links, the size at which grooming is usually studied.
#
#        b --- d
#      / |     | \
#     a  |     |  f
#      \ |     | /
#        c --- e
version: 1
links:
  - endpoints: [a, b]
  - endpoints: [a, c]
  - endpoints: [b, c]
  - endpoints: [b, d]
  - endpoints: [c, e]
  - endpoints: [d, e]
  - endpoints: [d, f]
  - endpoints: [e, f]
