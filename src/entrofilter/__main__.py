import sys

from entrofilter._cli import main

sys.exit(main())
